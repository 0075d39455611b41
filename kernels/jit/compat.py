"""The only home of Numba's private names. tests/test_compat.py fails when one of them moves."""

from typing import Any

from numba import config
from numba.core import cgutils, codegen
from numba.core.typing.templates import ConcreteTemplate, infer_global

__all__ = ["WITHOUT_ALLOCATION", "cgutils", "cpu_features", "declare_overload", "set_source_stamp"]

# The option that turns off Numba's reference counting.
WITHOUT_ALLOCATION = {"_nrt": False}


def cpu_features() -> str:
    """The features that kernels are compiled for, such as "+avx2,-avx512f"."""
    chosen = vars(config)["CPU_FEATURES"]
    return codegen.get_host_cpu_features() if chosen is None else chosen


def set_source_stamp(compiled: Any, stamp: str) -> None:
    """Make a function's cache on disk valid only for this stamp."""
    index = compiled._cache._cache_file
    if not hasattr(index, "_source_stamp"):
        raise AttributeError("Numba's cache has no source stamp, so it could run outdated kernels.")
    index._source_stamp = stamp


def declare_overload(function: Any, signatures: list[Any]) -> None:
    """Let Numba's typing accept a built-in function or operator with these signatures."""
    infer_global(function)(type("VectorTemplate", (ConcreteTemplate,), {"cases": signatures}))
