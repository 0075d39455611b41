"""Settings that save time, and that keep tests independent of their order."""

import gc
import os

import pytest

# Idle threads of OpenBLAS would spin on the core that the other process of tests needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")


def pytest_collection_finish():
    # Modules and collected tests stay to the end, so the garbage collector need not walk them each time.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def in_process_clusters_on_loopback():
    """The first cluster within a process fixes the host of all later ones, by default to an outward one."""
    # Imported here, since OpenBLAS reads its setting when it is loaded.
    from daskmom.graph.runtime.compat import set_in_process_host

    set_in_process_host("127.0.0.1")
