"""Schedulers, workers and clients as processes of their own, on loopback."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from stores import eventually

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# With `dashboard_address=None` a scheduler still serves HTTP, on a fixed port that another test may hold.
NO_DASHBOARD = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
IN_PROCESS = {
    "host": "127.0.0.1",
    "processes": False,
    "worker_dashboard_address": "127.0.0.1:0",
    **NO_DASHBOARD,
}
WORKER = [sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *LOOPBACK]


@contextmanager
def running(command, *, path=(), env=None, **options):
    """A process that can import tests/support. It is killed at the end, with all that it started."""
    folders = [*path, Path(__file__).parent, *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))} | (env or {})
    with subprocess.Popen(list(map(str, command)), env=env, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def scheduler(folder):
    """The address of a new scheduler, and its process."""
    file = folder / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", file]
    with running([*command, *LOOPBACK]) as process:
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], process


def with_own_disk(*folders, size="64m"):
    """What to put before a command, so that it finds a small empty disk of its own at each folder."""
    script = f'while [ "$1" != -- ]; do mount -t tmpfs -o size={size} none "$1" || exit; shift; done; shift'
    start = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", f'{script}; exec "$@"', "sh"]
    prefix = [*start, *map(str, folders), "--"]
    with suppress(FileNotFoundError):
        if not subprocess.run([*prefix, "true"], capture_output=True).returncode:
            return prefix
    pytest.skip("This system gives no process a mount namespace of its own.")
