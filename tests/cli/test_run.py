import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.io
import skrf
from distributed import LocalCluster
from studies import CONFIGS, PORT, STRIP, daskmom, refusal, snapshot, succeeding, written

import daskmom as dm
from daskmom.io.store import survey

OPERATORS = (
    f'frequency = ["100 MHz", "142 MHz"]\noutput = "ops.nc"\n{STRIP}[operators]\nvariables = ["Z", "W"]\n'
)
SOLVED = f"""frequency = ["100 MHz", "142 MHz"]
output = {{path = "out", report = false}}
{STRIP}{PORT}
[solve]
variables = "Z_in"
export = ["touchstone", "mat"]
[far_field]
variables = "directivity"
theta = 0
phi = 0
"""


def strip_operators(frequency):
    return dm.operators(dm.shapes.strip(1, 0.02, cells=10), frequency)


def outcomes(summary):
    """What the closing table says of each output."""
    return dict(re.findall(r"(?m)([\w.]+) +[\d.]+ \w+ +(computed|written|resumed|up to date)", summary))


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    study = written(tmp_path_factory.mktemp("solved"), SOLVED)
    return study.parent, daskmom("run", study)


@pytest.fixture
def finished(finished_once, tmp_path):
    """A copy, which also shows that a finished study may be moved."""
    shutil.copytree(finished_once[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "study.toml"


def test_a_run_shows_its_progress_and_writes_its_exports(finished_once):
    folder, outcome = finished_once
    assert re.search(r"solve .*100%", outcome.stderr)
    assert outcomes(outcome.stdout) == {
        **dict.fromkeys(["solve.zarr", "far_field.zarr"], "computed"),
        **dict.fromkeys(["solve.s1p", "solve.mat"], "written"),
    }
    Z_in = dm.solve(strip_operators([1e8, 1.42e8]), dm.Port((0, 0, 0), (1, 0, 0))).Z_in.values.ravel()
    np.testing.assert_allclose(skrf.Network(str(folder / "out/solve.s1p")).z.ravel(), Z_in, rtol=1e-8)
    np.testing.assert_allclose(scipy.io.loadmat(folder / "out/solve.mat")["Z_in"].ravel(), Z_in, rtol=1e-8)


def test_a_second_run_changes_nothing_and_starts_no_cluster(finished, finished_once, monkeypatch):
    monkeypatch.delattr("daskmom.study.machines.embedded")
    before = snapshot(finished.parent)
    summary = succeeding("run", finished)
    assert list(outcomes(summary).values()) == ["up to date"] * 4
    assert summary.split("Finished")[0] == finished_once[1].stdout.split("Finished")[0].replace(
        "\n\n\n", "\n\n"
    )
    assert snapshot(finished.parent) == before


def test_overwrite_is_needed_for_a_change_and_spares_what_is_up_to_date(finished):
    finished.write_text(SOLVED.replace("theta = 0", "theta = '90 deg'"))
    before = snapshot(finished.parent)
    assert re.search("far_field.zarr already exists.*--overwrite", refusal("run", finished))
    assert snapshot(finished.parent) == before
    done = outcomes(succeeding("run", finished, "--overwrite"))
    assert (done["solve.zarr"], done["far_field.zarr"]) == ("up to date", "computed")
    with dm.open(finished.parent / "out/far_field.zarr") as field:
        assert field.directivity.max() < 1e-3  # along the dipole


def test_a_stale_export_is_neither_replaced_nor_passed_off_as_current(finished):
    for store in finished.parent.glob("out/*.zarr"):
        shutil.rmtree(store)
    finished.write_text(SOLVED.replace("142 MHz", "150 MHz"))
    before = snapshot(finished.parent)
    assert re.search("solve.s1p already exists.*--overwrite", refusal("run", finished))
    assert snapshot(finished.parent) == before


def test_a_lost_block_and_a_lost_export_are_made_again(finished):
    out = finished.parent / "out"
    touchstone = (out / "solve.s1p").read_bytes()
    (out / "solve.s1p").unlink()
    next(path for path in (out / "solve.zarr/I/c").rglob("*") if path.is_file()).unlink()
    done = outcomes(succeeding("run", finished))
    assert (done["solve.zarr"], done["solve.s1p"], done["solve.mat"]) == ("resumed", "written", "up to date")
    assert (out / "solve.s1p").read_bytes() == touchstone


def test_a_warning_is_printed_again_with_the_numbers_that_it_concerns(tmp_path):
    study = written(
        tmp_path,
        "ka = 3\noutput.report = false\nmesh = {shape = 'sphere', radius = 1, subdivisions = 1}\n[min_q]",
    )
    first, second = daskmom("run", study), daskmom("run", study)
    warned = [line for line in first.stderr.splitlines() if line.startswith("Warning: ")]
    assert "W is indefinite" in warned[-1]
    assert second.stderr.splitlines() == warned


def test_a_coarse_mesh_is_warned_of_once_and_a_dry_run_writes_nothing(tmp_path):
    outcome = daskmom("run", written(tmp_path, SOLVED.replace("142 MHz", "2 GHz")), "--dry-run")
    assert outcome.exit_code == 0
    assert re.fullmatch("Warning: .*mesh unit.*\n", outcome.stderr)
    assert "19 unknowns" in outcome.stdout
    assert re.search("Tasks +Memory.* +Disk +Time", outcome.stdout)
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_a_dry_run_plans_for_the_queue_without_submitting(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    summary = succeeding("run", CONFIGS / "cluster.toml", "--dry-run", "--output", tmp_path)
    assert "7,680 unknowns" in summary
    assert "SLURM queue, 4 workers with 8 threads and 32 GB each" in summary


@pytest.mark.parametrize("dry", [[], ["--dry-run"]])
def test_a_run_that_cannot_fit_is_refused_before_it_starts(tmp_path, dry):
    study = written(tmp_path, OPERATORS)
    assert "memory" in refusal("run", study, "--memory-limit", "50MB", *dry)
    assert list(tmp_path.iterdir()) == [study]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--memory-limit", "4"], "--memory-limit: '4' needs its unit"),
        (["--threads", "0"], "threads must be"),
        (["--tls-cert", "a.pem"], "--tls-cert needs --scheduler"),
        (["--scheduler", "inproc://none", "--workers", "2"], "--workers is for this machine"),
    ],
)
def test_options_that_make_no_sense_are_refused(tmp_path, options, cause):
    assert cause in refusal("run", written(tmp_path, OPERATORS), *options)


def test_a_file_that_is_no_store_is_never_replaced(tmp_path):
    (tmp_path / "ops.nc").write_text("notes")
    assert "not a daskmom store" in refusal("run", written(tmp_path, OPERATORS), "--overwrite")
    assert (tmp_path / "ops.nc").read_text() == "notes"


def test_a_running_scheduler_does_the_work(tmp_path):
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, processes=False, worker_dashboard_address="127.0.0.1:0", **settings
    ) as cluster:
        succeeding("run", written(tmp_path, OPERATORS), "--scheduler", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    with dm.open(tmp_path / "ops.nc") as stored:
        assert set(stored.data_vars) == {"Z", "W"}
        np.testing.assert_allclose(stored.W, strip_operators([1e8, 1.42e8]).W, rtol=1e-10)


def test_a_run_that_is_stopped_says_so_and_resumes(tmp_path):
    text = f'frequency = {{start = 1e8, stop = 2e8, count = 400}}\noutput = "ops.zarr"\n{STRIP}[operators]'
    study, store = written(tmp_path, text), tmp_path / "ops.zarr"
    command = [sys.executable, "-m", "daskmom", "run", study]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(store.glob("Z/c/*/0/0")):
            time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
        said = process.communicate()[1]
    assert process.returncode == 130
    assert said.endswith("Run the same command again to resume.\n")
    assert "Traceback" not in said
    assert survey(store).state == "unfinished"
    assert "unfinished" in succeeding("info", store)
    assert outcomes(succeeding("run", study)) == {"ops.zarr": "resumed"}
    with dm.open(store) as stored:
        np.testing.assert_allclose(
            stored.Z[::57], strip_operators(stored.frequency.values[::57]).Z, rtol=1e-10
        )
