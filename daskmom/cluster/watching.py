"""Following a cluster's SLURM jobs: telling their state, replacing them at their wall time, and giving up."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from distributed import SchedulerPlugin

from daskmom.cluster.slurm import JobState, log_of, states_of
from daskmom.errors import InputError
from daskmom.graph.runtime.compat import fail_waiting_tasks

# In seconds. The queue serves everybody, so it is asked less and less often while nothing changes.
_SOONEST, _LATEST, _REMINDER = 1.0, 30.0, 300.0
# The first job may spend its time on compiling kernels.
_MOST_IDLE_TERMS = 2


class JobWatch(SchedulerPlugin):
    """`failure` is set once no job is left that could finish the work. `summary` is the queue's state."""

    def __init__(self, cluster: Any, tell: Callable[[str], None]) -> None:
        self.failure: InputError | None = None
        self.summary = ""
        self._cluster, self._tell, self._told_at = cluster, tell, 0.0
        self._saved = 0
        # By living job: the groups of blocks saved when it was submitted, and its terms without any.
        self._terms = dict.fromkeys(cluster.workers.values(), (0, 0))
        self._last_fault: InputError | None = None
        self._stopped, self._woken = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._follow, name="daskmom-jobs", daemon=True)
        cluster.scheduler.add_plugin(self)
        self._thread.start()

    def stop(self) -> None:
        """After this, no job is submitted."""
        self._stopped.set()
        self._woken.set()
        self._thread.join()

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        if finish == "memory" and isinstance(key, str) and key.startswith("save-"):
            self._saved += 1

    def add_worker(self, *_: Any, **__: Any) -> None:
        self._woken.set()

    def remove_worker(self, *_: Any, **__: Any) -> None:
        self._woken.set()

    def _follow(self) -> None:
        pause = _SOONEST
        while not self._stopped.is_set() and self.failure is None:
            self._woken.clear()
            before = self.summary
            self._look()
            is_woken = self._stopped.wait(_SOONEST) or self._woken.wait(pause - _SOONEST)
            pause = _SOONEST if is_woken or self.summary != before else min(1.2 * pause, _LATEST)

    def _look(self) -> None:
        states = states_of(job.job_id for job in self._terms)
        if states is None:
            self._say("squeue does not tell the state of the jobs")
            return
        for job in list(self._terms):
            if (state := states[job.job_id]).has_ended:
                del states[job.job_id]
                try:
                    self._replace(job, state)
                    states[job.job_id] = JobState("PENDING")
                except InputError as fault:
                    del self._terms[job]
                    self._last_fault = fault
        scheduler = self._cluster.scheduler
        is_working = any(state.name != "PENDING" for state in states.values())
        if self._last_fault and not is_working:
            self.failure = self._last_fault
            fail_waiting_tasks(scheduler)  # That ends the save.
            return
        if self._last_fault and scheduler.workers:
            for line in [
                f"{self._last_fault} The other jobs go on.",
                *getattr(self._last_fault, "__notes__", []),
            ]:
                self._tell(line)
            self._last_fault = None
        counts = Counter(map(str, states.values()))
        self._say(", ".join(f"{n} job{'s' * (n > 1)} {state}" for state, n in sorted(counts.items())))

    def _replace(self, job: Any, state: JobState) -> None:
        """Submit a job again, or say why not."""
        old, (saved, idle) = job.job_id, self._terms[job]
        idle = idle + 1 if saved == self._saved else 0
        if not state.ran_out_of_time or idle >= _MOST_IDLE_TERMS:
            fault = InputError(
                f"Job {old} ran out of time again before any block was finished. Ask for a longer walltime."
                if state.ran_out_of_time
                else f"Job {old} ended before the work was done: {state}."
            )
            for line in log_of(old):
                fault.add_note(line)
            raise fault
        try:
            self._cluster.sync(job.start)
        except (OSError, ValueError, RuntimeError) as error:
            raise refusal("sbatch", error) from error
        self._terms[job] = self._saved, idle
        cause = "reached its wall time" if state.name == "TIMEOUT" else "was preempted"
        self._tell(f"Job {old} {cause}, and job {job.job_id} takes its place.")

    def _say(self, summary: str) -> None:
        is_due = not self._cluster.scheduler.workers and time.monotonic() - self._told_at > _REMINDER
        if summary != self.summary or is_due:
            self.summary, self._told_at = summary, time.monotonic()
            self._tell(f"{summary}.")


def refusal(command: str, error: Exception) -> InputError:
    """What the queue said of a job that it did not take."""
    return InputError(f"{command} refused the job: {str(error).rpartition('stderr:')[2].strip()}")
