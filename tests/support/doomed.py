"""Saves that meet a real fault. Each runs as a process: python -m doomed FUNCTION ARGUMENT..."""

import errno
import os
import shutil
import signal
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import dask
import pytest
from stores import assert_holds, small_operators, small_solution, watched

import daskmom as dm
from daskmom.cluster import embedded

_WRITING = ("saving.py", "staging.py", "zarr_folder.py", "netcdf_file.py", "chunk_files.py")


def old_and_new():
    return small_operators(1, tolerance=1e-3)[["Z"]], small_operators(1)[["Z"]]


def killed_line_by_line(folder, suffix, count):
    """Leave stores whose saves were killed at `count` lines, spread over all the code that writes.

    Every other one was to replace an old store.
    """
    dask.config.set(scheduler="sync")
    old, new = old_and_new()

    def save(path, replacing, at_line):
        def trace(frame, event, _):
            if not frame.f_code.co_filename.endswith(_WRITING):
                return None
            at_line((frame.f_code.co_filename, frame.f_lineno))
            return trace

        if replacing:
            (shutil.copytree if suffix == ".zarr" else shutil.copy)(Path(folder, f"old{suffix}"), path)
        sys.settrace(trace)
        dm.save(new, path, overwrite=replacing)
        sys.settrace(None)

    dm.save(old, Path(folder, f"old{suffix}"))
    dm.save(new, Path(folder, f"whole{suffix}"))
    for replacing in False, True:
        lines = []
        save(Path(folder, f"traced {replacing}{suffix}"), replacing, lines.append)
        # The first and the last time that each line runs.
        moments = sorted({*(last := {at: n for n, at in enumerate(lines)}).values(), *map(lines.index, last)})
        for moment in moments[:: -max(1, 2 * len(moments) // int(count))]:
            if not (child := os.fork()):
                fuse = iter(range(moment, -1, -1))
                path = Path(folder, f"{'replaced' if replacing else 'fresh'} {moment}{suffix}")
                try:
                    save(
                        path,
                        replacing,
                        lambda _, fuse=fuse: next(fuse) or os.kill(os.getpid(), signal.SIGKILL),
                    )
                finally:
                    os._exit(0)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
            print(f"{'replaced' if replacing else 'fresh'} {moment}{suffix}")


def long_sweep(action):
    return watched(small_solution(40)[["Z_in", "I"]], "I", action)


def stalling_sweep(path, workers):
    """Say "saving" once two frequencies are in the store, then go on slowly and never finish."""
    sweep = long_sweep(lambda index: time.sleep(0.2 * (index[0] > 15)))
    cluster = {"none": nullcontext, "threads": embedded, "processes": lambda: embedded(workers=1)}[workers]

    def progress(done, total):
        if done == 4:
            print("saving", flush=True)
        while done == total - 1:
            time.sleep(1)

    with dask.config.set(num_workers=1), cluster():
        dm.save(sweep, path, progress=progress)


def full_disk(folder):
    """Fill the disk at several moments of a save, then make room and resume."""
    filler, ops = Path(folder, "filler"), small_operators(6)
    dask.config.set(num_workers=1)

    def fill_at(moment):
        def progress(done, total):
            if done == moment:
                with suppress(OSError), filler.open("wb", buffering=0) as file:
                    while True:
                        file.write(bytes(4096))

        return progress

    for name, moment in ("a.zarr", 0), ("b.zarr", 5), ("c.zarr", 54), ("d.nc", 0):
        path = Path(folder, name)
        with pytest.raises(OSError, match=r"stopped: .*(No space left|disk is full).*will resume") as caught:
            dm.save(ops, path, "Z", progress=fill_at(moment))
        assert caught.value.errno in (errno.ENOSPC, errno.EIO)
        with pytest.raises(dm.InputError, match=r"unfinished|does not exist"):
            dm.open(path)
        filler.unlink()
        assert dm.save(ops, path, "Z").reused >= moment
        assert_holds(path, ops, ["Z"])

    # A netCDF file has all its space from the start.
    dm.save(ops, Path(folder, "e.nc"), "Z", progress=fill_at(5))
    assert_holds(Path(folder, "e.nc"), ops, ["Z"])


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
