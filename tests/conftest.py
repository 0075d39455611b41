"""Settings that save time and change no result."""

import gc
import os

# Idle threads of OpenBLAS would spin on the core that the other process of tests needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")


def pytest_collection_finish():
    # Modules and collected tests stay to the end, so the garbage collector need not walk them each time.
    gc.freeze()
