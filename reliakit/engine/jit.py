"""How kernels are compiled, and the record arrays that they work on."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

Array = Any
"""A NumPy array inside a kernel, often of records."""
Record = Any
"""One element of a record array. Assigning to a field writes through to the array."""

# Kernels allocate nothing, so reference counting (`_nrt`) is off: its atomic updates would cost more than an event.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# Numba's cache notices edits only in the file of the kernel itself, so its key gets a digest of all the helpers too.
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(__file__).parents[1] / "model" / "circuit.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES if path.exists())).hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an entry point that releases the GIL, cached on disk wherever a folder can be written."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that kernels call."""
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper on the path of every event, compiled into its caller."""
    return register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


def layout(**fields: str) -> np.dtype[Any]:
    """A record type. Indices are unsigned ("u4"), which spares each look-up the test for a negative index."""
    return np.dtype(list(fields.items()), align=True)


def records(dtype: np.dtype[Any], rows: Iterable[Mapping[str, Any]]) -> Array:
    """A record array from dicts; fields that are left out are 0."""
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype=dtype)
