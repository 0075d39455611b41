"""dask-jobqueue against stand-ins for the queue's commands, which run each job script on this machine."""

import os
import signal
import sys
from contextlib import suppress

import psutil
import pytest
from stores import assert_holds, eventually, small_operators

import daskmom as dm
from daskmom.cluster import active_resources, check_queue, queued, queued_resources

pytest.importorskip("dask_jobqueue")

SUBMIT = f"""#!{sys.executable}
import pathlib, subprocess, sys
script = pathlib.Path(sys.argv[-1]).read_text()
if "single" in script:
    try:
        pathlib.Path(sys.argv[0]).with_name("taken").touch(exist_ok=False)
    except FileExistsError:
        sys.exit("one job for each user")
quiet = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
command = ["sleep", "600"] if "busy" in script else ["bash", "-c", script]
job = subprocess.Popen(command, start_new_session=True, **quiet)
pathlib.Path(sys.argv[0]).with_name(f"{{job.pid}}.job").write_text(script)
print(f"Submitted batch job {{job.pid}}" if sys.argv[0].endswith("sbatch") else f"{{job.pid}}.server")
"""
CANCEL = f"""#!{sys.executable}
import os, signal, sys
os.killpg(int(sys.argv[-1]), signal.SIGKILL)
"""
# Each job has the state that the file "states" gives on the line of its turn, or on the last.
STATES = f"""#!{sys.executable}
import pathlib, sys
folder = pathlib.Path(sys.argv[0]).parent
states = (folder / "states").read_text().split()
for n, job in enumerate(sorted(folder.glob("*.job"), key=lambda file: file.stat().st_mtime_ns)):
    print(f"{{job.stem}}|{{states[min(n, len(states) - 1)]}}|None")
"""
JOB = {
    "cores": 2,
    "memory": "2 GB",
    "interface": next(name for name in psutil.net_if_addrs() if name[:2] == "lo"),
}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """The folder in which each job leaves its script, named for its process."""
    commands = {"sbatch": SUBMIT, "qsub": SUBMIT, "scancel": CANCEL, "qdel": CANCEL, "squeue": STATES}
    for name, text in {**commands, "scontrol": "#!/bin/sh"}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    yield tmp_path
    for job in living_jobs(tmp_path):
        os.killpg(job, signal.SIGKILL)


def living_jobs(queue):
    jobs = []
    for script in queue.glob("*.job"):
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(script.stem)).status() != psutil.STATUS_ZOMBIE:
                jobs.append(int(script.stem))
    return jobs


@pytest.mark.parametrize(
    ("system", "directives"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A antennas", "#SBATCH -t 00:10:00", "--cpus-per-task=2"]),
        ("pbs", ["#PBS -q short", "#PBS -A antennas", "#PBS -l walltime=00:10:00", "ncpus=2"]),
    ],
)
def test_jobs_are_submitted_do_the_work_and_are_cancelled(queue, system, directives):
    ops, scratch = small_operators(1), queue / "my scratch; `exit`"
    with queued(
        system, queue="short", account="antennas", walltime="00:10:00", local_directory=scratch, **JOB
    ):
        assert active_resources()[:2] == queued_resources(cores=2, memory="2 GB")[:2] == (1, 2)
        assert active_resources().memory == pytest.approx(2e9, rel=0.01)
        assert scratch.is_dir()
        dm.save(ops, queue / "a.zarr", "Z")
    assert_holds(queue / "a.zarr", ops, ["Z"])
    (script,) = queue.glob("*.job")
    assert all(directive in script.read_text() for directive in directives)
    eventually(lambda: not living_jobs(queue))


def test_a_refusal_of_the_queue_is_passed_on_and_other_jobs_are_cancelled(queue):
    with pytest.raises(dm.InputError, match="sbatch refused the job: one job for each user"):
        queued("slurm", jobs=2, queue="single-busy", **JOB).__enter__()
    assert len(list(queue.glob("*.job"))) == 1
    eventually(lambda: not living_jobs(queue))


def test_jobs_that_never_start_are_given_up_and_cancelled(queue):
    with pytest.raises(dm.InputError, match=r"No job brought a worker in 0.2 s"):
        queued("pbs", jobs=2, queue="busy", wait=0.2, **JOB).__enter__()
    assert len(list(queue.glob("*.job"))) == 2
    eventually(lambda: not living_jobs(queue))


def test_jobs_that_time_out_with_nothing_done_are_not_replaced_for_ever(queue):
    (queue / "states").write_text("TIMEOUT")
    with pytest.raises(dm.InputError, match="Ask for a longer walltime"):
        queued("slurm", queue="busy", **JOB).__enter__()
    assert len(list(queue.glob("*.job"))) == 2


def test_one_failed_job_does_not_stop_the_others(queue):
    news = []
    (queue / "states").write_text("NODE_FAIL RUNNING")
    with queued("slurm", jobs=2, tell=news.append, **JOB) as client:
        eventually(lambda: any("node fail. The other jobs go on" in line for line in news))
        assert client.submit(abs, -1).result() == 1


def test_an_unknown_pbs_queue_is_refused_without_a_job(queue):
    (queue / "qstat").write_text(
        '#!/bin/sh\n[ "$2" = short ] || { echo "qstat: Unknown queue $2" >&2; exit 1; }'
    )
    (queue / "qstat").chmod(0o755)
    assert check_queue("pbs", queue="short", **JOB)
    with pytest.raises(dm.InputError, match="no queue 'long'"):
        check_queue("pbs", queue="long", **JOB)
    assert not list(queue.glob("*.job"))


@pytest.mark.parametrize(
    ("system", "settings", "message"),
    [
        ("slrum", {}, "Did you mean 'slurm'"),
        ("slurm", {"queue": "short\necho"}, "queue must be one word"),
        ("slurm", {"processes": 3}, "processes must be a whole number from 1 to 2"),
        ("pbs", {"memory": 32}, "memory must be an amount of memory with its unit"),
        ("pbs", {"interface": "nowhere0"}, "nowhere0"),
    ],
)
def test_bad_settings_are_refused_before_any_job(queue, system, settings, message):
    with pytest.raises(dm.InputError, match=message):
        queued(system, **JOB | settings).__enter__()
    assert not list(queue.glob("*.job"))


def test_a_machine_without_the_queue_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(dm.InputError, match="qsub was not found"):
        queued("pbs", **JOB).__enter__()
