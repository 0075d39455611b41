"""Each private name of Dask, distributed, Numba and xarray still does what its compat module relies on."""

import ast
import io
import re
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import packages_distributions

import dask
import dask.array as da
import numba
import numpy as np
import pytest
import xarray as xr
from distributed import Client, Event, LocalCluster, get_worker
from distributed.comm import inproc
from distributed.scheduler import NoValidWorkerError
from processes import NO_DASHBOARD
from sources import ROOT, imports_of, source_modules

from daskmom.assembly import compat as of_xarray
from daskmom.graph.core import compat as of_dask
from daskmom.graph.runtime import compat as of_distributed
from daskmom.kernels.jit import compat as of_numba

MODULES = {
    name: path for part in ("kernels", "graph", "daskmom") for name, path in source_modules(part).items()
}
HOMES = {"dask": of_dask, "distributed": of_distributed, "numba": of_numba, "xarray": of_xarray}
# The modules and names below the top that these libraries document.
DOCUMENTED = re.compile(
    r"dask\.(array|local|threaded|task_spec\.\w+|base\.tokenize|system\.CPU_COUNT|utils\.\w+_bytes"
    r"|highlevelgraph\.HighLevelGraph)|numba\.(extending\.\w+|core\.event)|xarray\.backends\.CachingFileManager"
    r"|(?!distributed\.Actor)\w+(\.[a-zA-Z]\w*)?"
)
PRIVATE_ATTRIBUTES = {"_data", "_cache", "_meta", "_ip", "memory_manager", "new_spec", "no_workers_timeout"}


def test_private_names_are_used_in_the_compat_modules_alone():
    for module, path in MODULES.items():
        for name in imports_of(path):
            if (home := HOMES.get(name.split(".")[0])) and module != home.__name__:
                assert DOCUMENTED.fullmatch(name), f"{module} imports {name}"
        if not module.endswith(".compat"):
            found = (
                node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Attribute)
            )
            used = {ast.unparse(node) for node in found if node.attr in PRIVATE_ATTRIBUTES}
            assert all(name.startswith("self.") and name.count(".") == 1 for name in used), module


def test_all_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = [
        *project["dependencies"],
        *(x for extra in project["optional-dependencies"].values() for x in extra),
    ]
    declared = {re.match(r"[\w-]+", line)[0].lower().replace("-", "_") for line in listed}
    imported = {name.split(".")[0] for path in MODULES.values() for name in imports_of(path)}
    providers = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"daskmom"}:
        assert declared & {each.lower().replace("-", "_") for each in providers.get(name, [name])}, name


def test_dask_s_layers_are_named_for_selections_and_joins():
    a, b = da.ones((4, 4), chunks=2), da.zeros((4, 4), chunks=2)
    for selection in a[1:], a[0], a[[3, 0]], a.rechunk(3):
        assert of_dask.is_selection_of(selection, a.name)
    assert not of_dask.is_selection_of((2 * a)[0], a.name)
    of_dask.tag(a, "a")
    of_dask.tag(b, "b")
    assert of_dask.joined_tags(da.stack([a, b])) == {"a", "b"}
    assert of_dask.joined_tags(da.concatenate([a, b])[4:]) == {"b"}


def test_dask_s_graphs_can_be_culled_fused_and_run():
    array = (da.arange(6, chunks=2) + 1)[::-1]
    keys = [(array.name, 0)]
    plain, fused = of_dask.culled(array.dask, keys), of_dask.fused(array.dask, keys)
    assert all(hasattr(task, "dependencies") for task in plain.values())
    assert len(plain) == 3 and len(fused) <= 2
    assert of_dask.run_here(plain, keys)[0].tolist() == of_dask.run_here(fused, keys)[0].tolist() == [6, 5]


def test_dask_joins_blocks_in_a_last_task_that_a_scheduler_can_see():
    seen = []

    def scheduler(computation, keys):
        seen.append(of_dask.materialized(computation)[keys[0]])
        return dask.get(computation, keys)

    array = da.arange(4, chunks=2)
    array.compute(scheduler=scheduler)
    assert seen[0].func is array.__dask_postcompute__()[0] and len(seen[0].dependencies) == 2
    assert of_dask.block_places(array.chunks) == [np.s_[0:2,], np.s_[2:4,]]
    assert of_dask.joined_by_dask([np.ones(1), np.zeros(1)]).tolist() == [1, 0]


def test_dask_s_local_scheduler_takes_its_next_task_from_a_stack_that_can_be_replaced():
    started, counts = [], []
    tasks = {("a", n): (started.append, n) for n in range(3)}
    priorities = dict(zip(tasks, (1, 2, 0), strict=True))
    with ThreadPoolExecutor(1) as pool:
        graph = tasks | {"all": (len, list(tasks))}
        assert of_dask.run_by_priority(graph, "all", pool, priorities, "a", lambda *n: counts.append(n)) == 3
    assert started == [1, 0, 2] and counts == [(done, 3) for done in range(4)]


def test_distributed_tells_of_its_workers_and_tasks():
    def inspect():
        worker = get_worker()
        return [
            ask(worker)
            for ask in (
                of_distributed.worker_memory,
                of_distributed.worker_threads,
                of_distributed.is_cancelled,
            )
        ]

    settings = {"processes": False, "memory_limit": 10**11, **NO_DASHBOARD}
    with LocalCluster(n_workers=0, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        assert of_dask.active_client() is client and "127.0.0.1" in cluster.scheduler_address
        of_distributed.set_worker_option(cluster, "nthreads", 3)
        cluster.scale(1)
        assert client.submit(inspect).result() == [min(10**11, of_distributed.machine_memory()), 3, False]

        [address] = client.nthreads()
        actor = client.submit(list, "abb", actor=True, key="letters")
        actor.result()
        assert of_distributed.actor_at(list, address, "letters").count("b").result() == 2

        event = Event()
        waiting = client.submit(event.wait, key="waiting")
        while not of_distributed.is_running(cluster.scheduler, "waiting"):
            assert not waiting.done()
        assert not of_distributed.is_running(cluster.scheduler, "letters")
        assert of_distributed.group_progress("waiting", cluster.scheduler) == (0, 1)
        assert of_distributed.group_progress("letters", cluster.scheduler) == (1, 1)
        event.set()

        of_distributed.fail_waiting_tasks(cluster.scheduler)
        stranded = client.submit(int, resources={"none": 1})
        with pytest.raises((NoValidWorkerError, *of_distributed.lost_cluster_errors())):
            stranded.result(timeout=60)
    assert of_dask.active_client() is None


def test_the_host_of_in_process_addresses_is_chosen_once(monkeypatch):
    monkeypatch.setattr(inproc, "global_manager", inproc.Manager())
    for host in "127.0.0.2", "127.0.0.3":
        of_distributed.set_in_process_host(host)
        assert inproc.new_address().startswith("inproc://127.0.0.2/")


def test_the_memory_of_this_machine_is_that_of_its_container(monkeypatch):
    limits = ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory.max")
    real = open

    def limited(path, *more, **options):
        return io.StringIO("123456789") if path in limits else real(path, *more, **options)

    monkeypatch.setattr("builtins.open", limited)
    assert of_distributed.machine_memory() == 123456789


def test_numba_s_cache_follows_the_source_stamp(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def is_cached(stamp):
        compiled = numba.njit(cache=True)(_double)
        of_numba.set_source_stamp(compiled, stamp)
        assert compiled(2) == 4
        return bool(compiled.stats.cache_hits)

    assert [is_cached(stamp) for stamp in "aab"] == [False, True, False]


def test_numba_can_forbid_allocation_and_names_the_cpu_s_features():
    with pytest.raises(Exception, match="NRT"):
        numba.njit(**of_numba.WITHOUT_ALLOCATION)(lambda: np.empty(1))()
    assert re.fullmatch(r"([+-][\w.-]+,?)*", of_numba.cpu_features())


def test_xarray_keeps_the_type_of_a_variable_and_selects_through_its_isel(monkeypatch):
    monkeypatch.setattr(of_xarray, "_MANY_BLOCKS", 0)
    monkeypatch.setattr(of_xarray, "picked", lambda array, rows: array[rows] + 1)
    array = xr.Dataset({"a": of_xarray.lazy_variable(("frequency", "n"), da.zeros((3, 4), chunks=1), {})}).a
    for derived in array[0], array.T, array.copy():
        assert type(derived.variable) is of_xarray.LazyVariable
    assert array.isel(frequency=[1, 2]).values.all()


def test_xarray_s_netcdf_files_take_the_same_lock(tmp_path):
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "a.nc", engine="netcdf4")
    store = xr.backends.NetCDF4DataStore.open(tmp_path / "a.nc")
    assert store.lock is of_xarray.NETCDF4_PYTHON_LOCK
    store.close()


def _double(x):
    return 2 * x
