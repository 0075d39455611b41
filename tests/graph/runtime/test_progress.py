import logging

import dask.array as da
import numpy as np
import pytest
from matrices import random_matrix, tiled_solve

from daskmom.graph.runtime import progress
from daskmom.graph.runtime.progress import listening_to_progress, report_progress


@pytest.fixture
def heard(monkeypatch):
    for limit in "_reports", "_records":
        monkeypatch.setattr(progress, limit, progress._RateLimit(3600))
    reports = []
    with listening_to_progress(lambda *report: reports.append(report)):
        yield reports


def test_frequent_reports_are_dropped_but_not_the_start_or_the_end_of_a_stage(heard):
    for done in range(101):
        report_progress("one", done, 100)
        report_progress("other", np.int64(done), None)
    report_progress("one", 0, 7)
    assert heard == [("one", 0, 100), ("other", 0, None), ("one", 100, 100), ("one", 0, 7)]


def test_a_listener_that_fails_harms_neither_the_task_nor_the_log(heard, caplog):
    with caplog.at_level(logging.INFO, "daskmom"), listening_to_progress(lambda *_: 1 / 0):
        report_progress("iterating", 1200, None)
    assert caplog.record_tuples == [("daskmom", logging.INFO, "iterating 1,200")]


def test_a_tiled_solve_reports_its_factorization(heard):
    tiled_solve(da.from_array(random_matrix(48, 0), 24), np.ones((48, 1))).compute()
    total = heard[0][2]
    assert total > 1 and heard[:2] == [("factorizing", 0, total), ("factorizing", total, total)]
