from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from antennas import ORIGIN, X

import daskmom as dm
from daskmom.cluster import Resources, assumed, embedded
from daskmom.graph.runtime import memory, resources
from daskmom.graph.runtime.memory import MemoryBudget

OPS = dm.operators(dm.shapes.plate(1, 1, cells=30), [1e7, 1.01e7, 1.02e7, 1.03e7])
IN_MEMORY = {
    "direct": lambda: dm.solve(OPS, dm.Port(ORIGIN, X), method="direct"),
    "reduced": lambda: dm.solve(OPS, dm.Port(ORIGIN, X), method="reduced"),
    "rcs": lambda: dm.monostatic_rcs(OPS, 0, 0, method="direct"),
    "modes": lambda: dm.characteristic_modes(OPS),
    "min_q": lambda: dm.min_q(OPS),
}


def test_a_solve_waits_until_it_fits_and_one_that_never_fits_runs_alone():
    budget = MemoryBudget(15 * 10**8)  # Tasks share 1.05 GB of it.

    def enter(need, entered):
        with budget.reserved(need * 10**8):
            entered.set()

    small, large, huge = Event(), Event(), Event()
    with ThreadPoolExecutor(3) as pool:
        with budget.reserved(6 * 10**8):
            for need, entered in (4, small), (5, large), (11, huge):
                pool.submit(enter, need, entered)
            assert small.wait(30)
            assert not large.wait(0.1) and not huge.is_set()
        assert large.wait(30) and huge.wait(30)


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_what_this_machine_cannot_hold_is_refused_at_once_unless_a_cluster_is_planned(kind, monkeypatch):
    for module in memory, resources:
        monkeypatch.setattr(module, "machine_memory", lambda: 10**8)
    with pytest.raises(dm.InputError, match=r"a worker has 0\.1 GB"):
        IN_MEMORY[kind]()
    with assumed(Resources(1, 1, 10**10)):
        assert IN_MEMORY[kind]().chunks


@pytest.mark.parametrize("kind", ["modes", "min_q"])
def test_a_save_on_smaller_workers_is_refused_before_it_writes(kind, tmp_path):
    result = IN_MEMORY[kind]()
    with assumed(Resources(1, 1, 3 * 10**8)), pytest.raises(dm.InputError, match="a worker has 300 MB"):
        dm.save(result, tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_a_worker_refuses_a_solve_that_was_built_before_it_started():
    earlier = IN_MEMORY["direct"]()
    with embedded() as client:
        client.run(lambda dask_worker: dask_worker.periodic_callbacks["memory_monitor"].stop())
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", 10**8))
        with pytest.raises(dm.InputError, match=r"a worker has 0\.1 GB"):
            earlier.Z_in.compute()


@pytest.mark.parametrize(
    ("limit", "need", "tasks"),
    [(10, 3.4, 2), (10, 3.6, 1), (10, 9.7, 1), (10, 9.9, 0), (0.5, 0.16, 1), (0.1, 0.01, 0)],
)
def test_tasks_share_seven_tenths_and_one_alone_may_take_all_but_the_idle_worker_s(limit, need, tasks):
    assert MemoryBudget(int(limit * 1e9)).tasks(need * 1e9) == tasks
