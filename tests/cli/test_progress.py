import queue
import re

import pytest

from daskmom.cli import progress
from daskmom.cluster import progress_bar
from daskmom.graph.runtime.progress import _reports, report_progress


@pytest.fixture(autouse=True)
def every_report(monkeypatch):
    monkeypatch.setattr(_reports, "seconds", 0)


def test_a_log_gets_lines_with_the_stage_while_no_block_finishes(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    monkeypatch.setattr(progress_bar, "_SECONDS_BETWEEN_LINES", 0.005)
    monkeypatch.setattr(progress_bar, "print", lambda line, file: lines.put(line), raising=False)

    def appears(line):
        return any(lines.get(timeout=60) == line for _ in range(1000))

    with progress.progress_bar("solve") as advance:
        advance(0, 2)
        assert appears("solve: 0 of 2 blocks")
        report_progress("factorizing", 120, 1400)
        assert appears("solve: 0 of 2 blocks, factorizing 120 of 1,400")
        report_progress("iterating", 7, None)
        assert appears("solve: 0 of 2 blocks, iterating 7")
        advance(1, 2)
        assert appears("solve: 1 of 2 blocks")


def test_a_terminal_shows_the_stage_below_the_bar_until_it_ends(monkeypatch, capsys):
    for name, value in {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}.items():
        monkeypatch.setenv(name, value)

    def shown():
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", capsys.readouterr().err)

    with progress.progress_bar("solve") as advance:
        advance(0, 2)
        report_progress("factorizing", 3, 12)
        assert re.search(r"solve .* 0/2 +blocks.*\n +factorizing .* 25% +3/12", shown())
        report_progress("factorizing", 12, 12)
        shown()
    assert "solve" in (last := shown()) and "factorizing" not in last
