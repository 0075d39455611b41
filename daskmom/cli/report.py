"""daskmom report."""

from contextlib import ExitStack
from pathlib import Path

from daskmom.cli.results import names_store, stores_in
from daskmom.cli.terminal import say
from daskmom.io import store
from daskmom.present.report import write_report
from daskmom.study.outputs import headed


def report_on(results: list[Path], output: Path | None, title: str | None, overwrite: bool) -> None:
    """One page of all the stores that the paths stand for. It is named for the first path."""
    folders = [path for path in results if path.is_dir() and not names_store(path)]
    paths = [each for path in results for each in (stores_in(path) if path in folders else [path])]
    stems = [path.stem for path in paths]
    with ExitStack() as stack:
        sections = {
            path.stem if stems.count(path.stem) == 1 else str(path): stack.enter_context(store.open(path))
            for path in paths
        }
        first = results[0] if results[0].name not in ("", "..") else results[0].resolve()
        if output is None:
            output = first / "report.html" if results[0] in folders else first.with_suffix(".html")
        write_report(headed(sections), output, title=title or first.stem, overwrite=overwrite)
    say(f"Wrote {output}")
