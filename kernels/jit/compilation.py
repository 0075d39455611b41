"""How kernels are compiled."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from daskmom.kernels.jit.compat import WITHOUT_ALLOCATION, set_source_stamp

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-adds only. Reordering sums would undo the cancellations that small antennas rely on,
# and kernels return NaN on purpose.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@cache
def source_digest(path: Path) -> str:
    """A digest of a file of kernels and of all the others that it imports."""
    text = path.read_bytes()
    imported = re.findall(rb"^from daskmom\.kernels\.([\w.]+) import", text, re.MULTILINE)
    root = Path(__file__).parents[1]
    others = [source_digest(root.joinpath(*name.decode().split(".")).with_suffix(".py")) for name in imported]
    return hashlib.sha256(text + "".join(others).encode()).hexdigest()


def kernel(function: F, **options: Any) -> F:
    """Compile a function that releases the GIL, starts no threads and is cached on disk."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # No writable cache folder, as on some compute nodes.
        return cast(F, numba.njit(**_OPTIONS, **options)(function))
    # Numba checks only the function's own file, so after an upgrade it would run stale copies of callees.
    set_source_stamp(compiled, source_digest(Path(inspect.getfile(function))))
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """A kernel that cannot allocate, and in return counts no references to the arrays that it hands on."""
    return kernel(function, **WITHOUT_ALLOCATION)


def inline(function: F) -> F:
    """Compile a small function that LLVM pastes into the kernels that call it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))
