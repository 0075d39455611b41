"""Making sure that every worker is fit for work: it runs the client's daskmom, with one BLAS thread."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from daskmom.errors import InputError
from daskmom.graph.runtime.threads import limit_blas


class WorkerCheck:
    """Checks the scheduler at once, and each worker when it is first seen."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._seen: set[str] = set()
        if _is_elsewhere(client.scheduler.address):
            self._compare({"The scheduler": client.run_on_scheduler(_probe())})
        self.threads()

    def threads(self) -> int:
        """The threads of the cluster, after checking the workers that have joined since the last call."""
        workers = self._client.nthreads()
        if new := sorted(filter(_is_elsewhere, workers.keys() - self._seen)):
            # A worker that has just died cannot answer, and needs no check.
            answers = self._client.run(_probe(), workers=new, on_error="ignore")
            self._compare({f"Worker {address}": answer for address, answer in answers.items()})
            # Dask's nanny does the same, but not every worker has one, and it yields to the shell's settings.
            self._client.run(limit_blas, workers=new, on_error="ignore")
            self._seen.update(answers)
        return sum(workers.values())

    @cached_property
    def _ours(self) -> str:
        return _probe()(remember=False)

    def _compare(self, answers: dict[str, str]) -> None:
        if faults := [f"{who} has {answer}." for who, answer in answers.items() if answer != self._ours]:
            others = [f"So do {len(faults) - 3} more."] if len(faults) > 3 else []
            remedy = "Install the same daskmom for the scheduler and every worker, and restart them."
            raise InputError(" ".join([*faults[:3], *others, f"This process has {self._ours}.", remedy]))


def _is_elsewhere(address: str) -> bool:
    return not address.startswith("inproc://")


def _probe() -> Callable[..., str]:
    # A nested function is pickled whole, so it also runs where daskmom is missing.
    def installed(remember: bool = True) -> str:
        import hashlib
        from importlib import import_module
        from pathlib import Path

        try:
            version = import_module("daskmom").__version__
            # Two checkouts may bear one version number, so their code is compared too.
            sources = {
                (*package.split("."), *file.relative_to(folder).parts): file.read_bytes()
                for package in ("daskmom", "daskmom.graph", "daskmom.kernels")
                for folder in [Path(import_module(package).__path__[0])]
                for file in folder.rglob("[a-z_]*.py")
            }
        except Exception as error:
            return f"no working daskmom ({error})"
        code = b"".join(sources[name] for name in sorted(sources)).replace(b"\r\n", b"\n")
        found = f"daskmom {version} (code {hashlib.sha256(code).hexdigest()[:8]})"
        # A process goes on running what it has imported, even when an upgrade replaces the files.
        return vars(import_module("daskmom")).setdefault("_first_seen_as", found) if remember else found

    return installed
