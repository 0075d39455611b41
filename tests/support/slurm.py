"""A real SLURM of one node, on loopback. It needs root and Debian's slurm-wlm and munge."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from processes import running
from stores import eventually

_DAEMONS = ["munged", "slurmctld", "slurmd"]


def said(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@contextmanager
def one_node_slurm():
    """SLURM's commands reach it while this lasts. Of its queues "debug" and "closed", one starts jobs."""
    if os.geteuid() or not all(map(shutil.which, _DAEMONS)):
        pytest.skip("A real SLURM needs root, slurm-wlm and munge.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        folder.chmod(0o755)
        (folder / "key").write_bytes(os.urandom(1024))
        (folder / "key").chmod(0o400)
        (folder / "slurm.conf").write_text(_settings(folder))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))
        log = stack.enter_context((folder / "log").open("w"))
        files = [
            f"--{name}={folder}/{name.partition('-')[0]}"
            for name in ("key-file", "socket", "pid-file", "seed-file")
        ]
        stack.enter_context(running(["munged", "--foreground", "--force", *files], stderr=log))
        eventually((folder / "socket").exists)
        for daemon in _DAEMONS[1:]:
            stack.enter_context(running([daemon, "-D"], stdout=log, stderr=log))
        try:
            eventually(lambda: said("sinfo", "--noheader", "--partition=debug", "--format=%t") == "idle")
        except AssertionError:
            pytest.fail(f"SLURM did not start:\n{(folder / 'log').read_text()}")
        try:
            yield
        finally:
            said("scancel", "--me")
            eventually(lambda: not said("squeue", "--noheader"))


def _settings(folder):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        ports = one.getsockname()[1], other.getsockname()[1]
    host = socket.gethostname().partition(".")[0]
    return f"""ClusterName=tests
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""
