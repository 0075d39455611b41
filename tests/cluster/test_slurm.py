"""Runs on a real SLURM."""

import re
import time
from pathlib import Path

import dask
import numpy as np
import pytest
from slurm import one_node_slurm, said
from stores import assert_holds, eventually, small_solution, watched
from studies import PORT, STRIP, daskmom, refusal, succeeding, written

import daskmom as dm
from daskmom.cluster import queued

pytest.importorskip("dask_jobqueue")

JOB = {"cores": 1, "memory": "2 GB", "interface": "lo"}


@pytest.fixture(scope="module", autouse=True)
def slurm():
    with one_node_slurm():
        yield


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Jobs leave their logs here, and none outlives its test."""
    monkeypatch.chdir(tmp_path)
    yield
    eventually(lambda: not said("squeue", "--noheader"))


def study(**keys):
    table = "".join(f"{key} = {value!r}\n" for key, value in {"system": "slurm", **JOB, **keys}.items())
    head = 'frequency = "142 MHz"\noutput = {path = "out", report = false}\n'
    return written(Path(), f"{head}{STRIP}{PORT}[cluster]\n{table}")


def test_a_study_runs_in_the_node_s_own_scratch_folder(tmp_path):
    prologue = {"jobqueue.slurm.job-script-prologue": [f"export TMPDIR={tmp_path}/node"]}
    with dask.config.set(prologue):
        outcome = daskmom("run", study(local_directory="$TMPDIR/my $(touch x) tiles"))
    assert outcome.exit_code == 0, outcome.output
    assert "Queue: 1 job running." in outcome.stderr
    assert (tmp_path / "node" / "my $(touch x) tiles").is_dir() and not (tmp_path / "x").exists()
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=10), 142e6)
    np.testing.assert_allclose(
        dm.open("out/solve.zarr").Z_in, dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0))).Z_in
    )


def test_a_dry_run_refuses_what_the_queue_would_and_submits_nothing():
    jobs = said("squeue", "--states=all", "--format=%i")
    assert "no queue 'debgu'. Did you mean 'debug'" in refusal("run", study(queue="debgu"), "--dry-run")
    assert "sbatch would refuse" in refusal("run", study(memory="900 GB"), "--dry-run")
    assert "Dry run" in succeeding("run", study(queue="debug"), "--dry-run")
    assert said("squeue", "--states=all", "--format=%i") == jobs


def test_pending_jobs_are_shown_with_their_reason():
    outcome = daskmom("run", study(queue="closed", jobs=2, wait="5 s"))
    assert outcome.exit_code == 1
    assert re.search(r"(?s)Queue: 2 jobs pending.*Error: No job .* pending \(PartitionDown\)", outcome.stderr)


def test_a_job_that_fails_at_its_start_ends_the_run_with_its_log():
    outcome = daskmom("run", study(local_directory="$NO_SUCH_SCRATCH", wait="2 min"))
    assert outcome.exit_code == 1
    assert re.search(r"(?s)Error: Job \d+ ended .*failed.*slurm-\d+.out.*NO_SUCH_SCRATCH", outcome.stderr)


def stalling(marker):
    """A sweep in which all blocks but the first to be computed wait for a file."""

    def wait(_):
        first = marker.with_name("first")
        while first.exists() and not marker.exists():
            time.sleep(0.1)
        first.touch()

    return watched(small_solution()[["Z_in"]], "Z_in", wait)


def test_a_job_is_replaced_at_its_wall_time(tmp_path):
    news, marker = [], tmp_path / "replaced"

    def tell(line):
        news.append(line)
        if "wall time" in line:
            marker.touch()

    def progress(done, total):
        if done == 1:
            said(
                "scontrol", "update", f"JobId={said('squeue', '--noheader', '--format=%i')}", "EndTime=now+1"
            )

    with queued("slurm", tell=tell, wait=120, **JOB):
        dm.save(stalling(marker), "a.zarr", progress=progress)
    assert_holds("a.zarr", small_solution(), ["Z_in"])
    assert sum("reached its wall time" in line for line in news) == 1


def test_a_cancelled_job_ends_the_save_and_keeps_its_blocks(tmp_path):
    def progress(done, total):
        if done == 1:
            said("scancel", "--me")

    sweep = stalling(tmp_path / "go")
    with pytest.raises(dm.InputError, match=r"Job \d+ ended.*cancelled"), queued("slurm", wait=120, **JOB):
        dm.save(sweep, "a.zarr", progress=progress)
    (tmp_path / "go").touch()
    assert dm.save(sweep, "a.zarr").reused
