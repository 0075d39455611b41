"""What SLURM's commands say of queues and jobs."""

import re
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from daskmom.errors import InputError, suggestion

_PATIENCE = 20
_LOG_LINES, _LOG_BYTES = 20, 8192
_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"),
    *("PREEMPTED", "TIMEOUT", "GONE"),
}


class JobState(NamedTuple):
    """In SLURM's own words, or "GONE" for a job that it has forgotten."""

    name: str
    reason: str = "None"

    @property
    def has_ended(self) -> bool:
        return self.name in _ENDED

    @property
    def ran_out_of_time(self) -> bool:
        """Whether the job was sound, so that another like it will carry on."""
        return self.name in ("TIMEOUT", "PREEMPTED")

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ") + f" ({self.reason})" * (self.reason != "None")


def answer_of(*command: str, text: str = "") -> subprocess.CompletedProcess[str] | None:
    """How a command of the queue ended, or None if it is missing or does not answer."""
    try:
        return subprocess.run(
            command, input=text, capture_output=True, timeout=_PATIENCE, encoding="utf-8", errors="replace"
        )
    except (OSError, subprocess.TimeoutExpired):
        return None


def states_of(jobs: Iterable[str]) -> dict[str, JobState] | None:
    """None if the queue does not say."""
    states = dict.fromkeys(jobs, JobState("GONE"))
    said = answer_of(
        "squeue", "--noheader", "--states=all", f"--jobs={','.join(states)}", "--format=%i|%T|%r"
    )
    if said is None or (said.returncode and "Invalid job id" not in said.stderr):
        return None
    for job, name, reason in re.findall(r"(?m)^(\d+)\|(\w+)\|(.*)$", said.stdout):
        if job in states:
            states[job] = JobState(name, reason)
    return states


def log_of(job: str) -> list[str]:
    """A line that names the job's log, and then the last lines of it."""
    said = answer_of("scontrol", "show", "job", job)
    named = said and re.search(r"(?m)^\s*StdErr=(.+)$", said.stdout)
    path = Path(re.sub("%[jJ]", job, named[1]) if named else f"slurm-{job}.out")
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - _LOG_BYTES))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return [f"Its log {path} cannot be read here. The job needs a folder that its node can write to."]
    return [f"Its log {path} {'ends with:' if lines else 'is empty.'}", *lines[-_LOG_LINES:]]


def check_job(queue: str | None, script: str) -> bool:
    """Refuse what sbatch would, without submitting anything. False if SLURM cannot be asked."""
    said = answer_of("sinfo", "--noheader", "--all", "--format=%R")
    if said is None or said.returncode:
        return False
    known = said.stdout.split()
    for name in queue.split(",") if queue else []:
        if name not in known:
            raise InputError(f"SLURM has no queue {name!r}. {suggestion(name, known)}")
    if (said := answer_of("sbatch", "--test-only", text=script)) and said.returncode:
        raise InputError(f"sbatch would refuse the job: {' '.join(said.stderr.split())}")
    return said is not None
