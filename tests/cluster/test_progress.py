import io
import re
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import dask
import pytest
from dask.callbacks import Callback
from distributed import Client, LocalCluster
from processes import IN_PROCESS
from stores import small_operators

import daskmom as dm
from daskmom.cluster import progress, progress_bar
from daskmom.graph.runtime import progress as reports
from daskmom.graph.runtime.nested import NestedGraph

# The workers are threads of this process, and find this here.
SCREEN = io.StringIO()


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_QUESTIONS", 0.01)
    monkeypatch.setattr(progress_bar, "_SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(progress_bar, "_SECONDS_BETWEEN_FRAMES", 0.01)
    monkeypatch.setattr(progress_bar, "print", lambda line, file: SCREEN.write(f"{line}\n"), raising=False)
    SCREEN.seek(0)
    SCREEN.truncate()


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, SCREEN.getvalue()[-500:]
        time.sleep(0.005)


def until_shown(pattern, *_):
    eventually(lambda: re.search(pattern, SCREEN.getvalue()))


def staged(*_):
    graph = NestedGraph("sum", "adding")
    waiting = partial(until_shown, "computing: 1 of 3 tasks, adding [0-2] of 3\n")
    graph.compute([graph.add(waiting, graph.add(int), graph.add(int))])


def step(function, number, *inputs):
    return dask.delayed(function)(*inputs, dask_key_name=("step", number))


def three_steps():
    """The second waits until the first is shown as done, and with it a stage of its own."""
    first = step(int, 0)
    return step(slice, 2, first, step(staged, 1, first))


def leftovers():
    return [thread for thread in threading.enumerate() if thread.name == "daskmom-progress"] + [
        *Callback.active,
        *reports._listeners,
        *reports._block_listeners,
    ]


@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_tasks_and_stages_are_shown_while_they_run_and_add_up(scheduler, capsys):
    with dask.config.set(scheduler=scheduler), dm.progress():
        three_steps().compute()
        with dm.progress("inner"):
            step(int, 3).compute()
    out, err = capsys.readouterr()
    assert re.fullmatch(r"computing \S+ 100% 4/4 tasks [\d:]+ [\d:]+\n", err) and not out
    assert not leftovers()


def test_a_cluster_is_followed_even_if_its_client_starts_inside_the_block(capsys):
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, protocol="tcp", **IN_PROCESS) as cluster,
        ExitStack() as stack,
    ):
        plugins = set(cluster.scheduler.plugins)
        with dm.progress():
            client = stack.enter_context(Client(cluster))
            three_steps().compute()
        assert re.search(r"100% 3/3 tasks", capsys.readouterr().err)
        assert set(cluster.scheduler.plugins) == plugins
        assert not leftovers() and client not in reports._subscribed


def test_the_blocks_of_a_save_take_the_place_of_its_tasks(capsys):
    told = []
    with dm.progress():
        step(int, 0).compute()
        with reports.reporting_blocks(lambda *count: told.append(count)) as report:
            report(5, 1200)
            step(until_shown, 0, "computing: 5 of 1,200 blocks\n").compute()
        dask.compute(step(int, 0), step(int, 1))
    assert "2/2 tasks" in capsys.readouterr().err and told == [(5, 1200)]


def test_nothing_is_shown_unless_asked_for(capsys, tmp_path):
    ops = small_operators(1)
    with dm.progress():
        dm.save(ops, tmp_path / "a.zarr", "Z")
    assert re.search(r"100% (\d+)/\1 (tasks|blocks)", capsys.readouterr().err)
    dm.save(ops, tmp_path / "b.zarr", "Z")
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_failure_passes_through_and_leaves_the_terminal_as_it_was(error, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    streams = sys.stdout, sys.stderr
    with pytest.raises(error), dm.progress("[bold]a\x1b[2Jb"):
        print("a result")
        step(fail, 1, step(int, 0)).compute(scheduler="sync")
    out, err = capsys.readouterr()
    assert out == "a result\n" and "[bold]a [2Jb" in err and "1/2" in err and "100%" not in err
    assert err.endswith("\x1b[?25h") and (sys.stdout, sys.stderr) == streams and not leftovers()
    with dm.progress("again"):
        pass
    assert "again" in capsys.readouterr().err


def test_a_notebook_gets_one_output_that_is_updated(monkeypatch, capsys):
    outputs = []

    def update(table):
        SCREEN.write(table._repr_mimebundle_([], [])["text/html"])

    def display(table, display_id):
        outputs.append(display_id)
        return SimpleNamespace(update=update)

    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    with dm.progress("<b>"):
        step(until_shown, 1, "1/2", step(int, 0)).compute()
    assert outputs == [True] and capsys.readouterr() == ("", "")
    assert "2/2" in SCREEN.getvalue() and "&lt;b&gt;" in SCREEN.getvalue() and not leftovers()


def test_a_result_in_place_of_the_label_is_refused():
    with pytest.raises(dm.InputError, match="Compute inside the block"):
        dm.progress(small_operators(1))
