"""The commands and their options. Each imports its work only when it is called, so that --help is quick."""

import gc
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from daskmom import __version__
from daskmom.cli.terminal import complain, printing_warnings, spell_out_symbols
from daskmom.errors import InputError

app = typer.Typer(
    help="Method-of-moments operators of antenna theory, and what follows from them.",
    epilog="Start with: daskmom init && daskmom run study.toml",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    """The entry point."""
    spell_out_symbols()
    # A queue or `timeout` ends a process this way. As after Ctrl-C, workers and jobs are then stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The libraries make half a million lasting objects. Searching them for cycles, over and over and again
    # at the exit, would take a fifth of a small study's time.
    gc.set_threshold(20_000)
    try:
        app(prog_name="daskmom")
    finally:
        gc.freeze()


@contextmanager
def _guarded(on_interrupt: str = "") -> Iterator[None]:
    """One message and no traceback for all that is not a fault of the program."""
    try:
        with printing_warnings():
            yield
    except BrokenPipeError:
        raise
    except (InputError, OSError) as error:
        complain("Error", _reason(error))
        for note in getattr(error, "__notes__", []):
            complain("  ", note, mark="")
        sys.exit(1)
    except MemoryError:
        complain("Error", "This machine ran out of memory.")
        sys.exit(1)
    except KeyboardInterrupt:
        complain("Stopped", on_interrupt or "Nothing was changed.")
        sys.exit(130)


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else error.strerror
    return str(error)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"daskmom {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    study: Annotated[Path, Argument(help="A TOML file, such as the one that `daskmom init` writes.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="The folder for the results, or a .zarr or .nc store.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace outputs that differ from what the study now asks for.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print unknowns, tasks, memory, disk and time, and write nothing.")
    ] = False,
    workers: Annotated[int | None, Option(help="Worker processes on this machine.")] = None,
    threads: Annotated[int | None, Option(help="Threads of each worker.")] = None,
    memory_limit: Annotated[str | None, Option(help="Memory of each worker, such as 4GB.")] = None,
    dashboard: Annotated[bool, Option("--dashboard", help="Serve Dask's dashboard on loopback.")] = False,
    local: Annotated[bool, Option("--local", help="Run on this machine a study that names a queue.")] = False,
    scheduler: Annotated[str | None, Option(help="The address of a running Dask scheduler.")] = None,
    tls_ca_file: Annotated[Path | None, Option(help="The certificate authority, for TLS.")] = None,
    tls_cert: Annotated[Path | None, Option(help="The client's certificate, for TLS.")] = None,
    tls_key: Annotated[Path | None, Option(help="The client's private key, for TLS.")] = None,
) -> None:
    """Run a study. Run it again to resume it."""
    start = time.monotonic()
    with _guarded("Finished blocks are kept. Run the same command again to resume."):
        from daskmom.cli.cluster_options import Flags
        from daskmom.cli.run import run_study

        here = {
            "workers": workers,
            "threads": threads,
            "memory_limit": memory_limit,
            "dashboard": dashboard or None,
        }
        tls = {"tls_ca_file": tls_ca_file, "tls_cert": tls_cert, "tls_key": tls_key}
        flags = Flags.checked(here, local, scheduler, tls)
        run_study(study, output, flags, overwrite=overwrite, dry_run=dry_run, start=start)


@app.command()
def info(
    path: Annotated[
        Path, Argument(metavar="MESH_OR_STORE", help="A mesh, a store, a folder of stores, or a study.")
    ],
    unit: Annotated[str | None, Option(help="The unit of a mesh file's coordinates, such as mm.")] = None,
    edge_length: Annotated[
        str | None, Option(help="The edge length to mesh a CAD file to, such as 5mm.")
    ] = None,
    merge: Annotated[bool, Option(help="Merge a mesh file's coincident nodes.")] = True,
) -> None:
    """Describe a mesh or a store."""
    with _guarded():
        from daskmom.cli.info import describe

        describe(path, unit, edge_length, merge)


@app.command()
def init(
    path: Annotated[Path, Argument(help="The file to write.")] = Path("study.toml"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented study to start from."""
    with _guarded():
        from daskmom.cli.init import write_template

        write_template(path, overwrite)


@app.command()
def report(
    results: Annotated[list[Path], Argument(metavar="RESULT...", help="Stores, or folders of stores.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="The page to write. By default it is beside the result.")
    ] = None,
    title: Annotated[str | None, Option(help="The heading of the page.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the page if it exists.")] = False,
) -> None:
    """Write one self-contained HTML page of results."""
    with _guarded():
        from daskmom.cli.report import report_on

        report_on(results, output, title, overwrite)
