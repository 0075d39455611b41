import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from doomed import long_sweep, old_and_new
from processes import running, with_own_disk
from stores import assert_holds, assert_same_stores, both_formats, eventually, plain

import daskmom as dm
from daskmom.io.store import survey

DOOMED = [sys.executable, "-m", "doomed"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@both_formats
def test_a_kill_at_any_line_leaves_the_old_store_the_new_one_or_one_that_resumes(tmp_path, suffix):
    with running([*DOOMED, "killed_line_by_line", tmp_path, suffix, 10], **PIPES) as process:
        names, errors = process.communicate()
    assert process.returncode == 0, errors
    old, new = old_and_new()
    old_Z, new_Z, outcomes = old.Z.values, new.Z.values, set()
    for name in names.splitlines():
        path, replacing = tmp_path / name, name.startswith("replaced")
        try:
            with dm.open(path) as stored:
                is_old = stored.tolerance == old.tolerance
                np.testing.assert_array_equal(stored.Z, old_Z if is_old else new_Z)
            outcomes.add("old" if is_old else "new")
        except dm.InputError as error:
            assert "unfinished" in str(error) or (not replacing and "does not exist" in str(error))
            outcomes.add("unfinished")
            if path.exists():
                with plain(path) as partial:
                    assert ((partial.Z.values == new_Z) | np.isnan(partial.Z.values)).all()
        dm.save(new, path, overwrite=replacing)
        assert_same_stores(path, tmp_path / f"whole{suffix}")
    assert outcomes == {"old", "new", "unfinished"}
    assert not list(tmp_path.glob("*.saving")) and not list(tmp_path.glob("*/.writing*"))


@pytest.mark.parametrize(
    ("how", "workers", "suffix"),
    [
        (signal.SIGKILL, "processes", ".zarr"),
        (signal.SIGKILL, "threads", ".nc"),
        (signal.SIGINT, "processes", ".nc"),
        (signal.SIGINT, "none", ".zarr"),
    ],
)
def test_a_sweep_is_locked_while_it_runs_and_resumes_after_a_signal(tmp_path, how, workers, suffix):
    path, solved = tmp_path / f"sweep{suffix}", []
    sweep = long_sweep(solved.append)
    with running([*DOOMED, "stalling_sweep", path, workers], **PIPES) as process:
        assert process.stdout.readline() == "saving\n", process.stderr.read()
        for overwrite in False, True:
            with pytest.raises(dm.InputError, match="another run is writing it"):
                dm.save(sweep, path, overwrite=overwrite)
        with pytest.raises(dm.InputError, match="still writing"):
            dm.open(path)
        assert survey(path).state == "being written"

        children = psutil.Process(process.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        assert process.wait(60) == -how
        eventually(lambda: not any(map(is_alive, children)))
        assert process.stderr.read().count("KeyboardInterrupt") == (how == signal.SIGINT)

    state = survey(path)
    assert state.state == "unfinished" and state.written >= 4
    with plain(path) as partial:
        finished = {
            (f, 0, 0) for f in np.flatnonzero(partial.I.notnull().all(["excitation", "basis"]).values)
        }
    assert dm.save(sweep, path).reused == state.written
    # A netCDF block counts once its checksum is written, so a kill can cost the one under way.
    assert len(finished & set(solved)) <= (suffix == ".nc")
    assert_holds(path, sweep)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_full_disk_is_reported_and_costs_no_finished_block(tmp_path):
    with running([*with_own_disk(tmp_path, size="4m"), *DOOMED, "full_disk", tmp_path], **PIPES) as process:
        _, errors = process.communicate()
    assert process.returncode == 0, errors
