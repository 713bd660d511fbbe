"""How kernels are compiled, and the record arrays that they work on.

A kernel is a function that Numba compiles to machine code on its first call, and keeps on disk. A helper is compiled
into each kernel that calls it. An intrinsic gives the compiler a few instructions that Python cannot express.
"""

import hashlib
import sys
from collections.abc import Callable, Iterable, Mapping
from enum import EnumType
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.extending import register_jitable

Array = Any
"""A NumPy array inside a kernel, often of records."""
Record = Any
"""One element of a record array. Assigning to a field writes through to the array."""

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""The cast to a signed index. Inside a kernel that is the same type as `int`."""
intrinsic: Callable[..., Any] = extending.intrinsic

# Kernels allocate nothing, so reference counting (`_nrt`) is off: its atomic updates would cost more than an event.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_HELPERS: set[Callable[..., Any]] = set()


def _is_compiled(value: Any) -> bool:
    if isinstance(value, FunctionType):
        return value in _HELPERS
    return isinstance(value, extending._Intrinsic) or extending.is_jitted(value)


def _constant(value: Any) -> str:
    """The text of a value that Numba would freeze into the machine code, or "" for anything else."""
    if isinstance(value, EnumType):
        return repr(list(value))
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, tuple):
        return ",".join(map(_constant, value))
    return repr(value) if isinstance(value, int | float | np.generic | np.dtype) else ""


def _digest(module: str) -> str:
    """A digest of what a module's kernels are made from.

    That is its source, that of each module whose compiled code it imports, directly or not, and their constants.
    """
    digest, waiting, seen = hashlib.sha256(), [module, __name__], set()
    while waiting:
        name = waiting.pop()
        path = Path(getattr(sys.modules.get(name), "__file__", None) or "")
        if name in seen or not path.is_file():
            continue
        seen.add(name)
        digest.update(path.read_bytes())
        for key, value in vars(sys.modules[name]).items():
            if _is_compiled(value):
                waiting.append(value.__module__)
            elif not key.startswith("__"):
                digest.update(_constant(value).encode())
    return digest.hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an entry point that releases the GIL, cached on disk wherever a folder can be written.

    Numba's cache notices edits only in the kernel's own file, so the name that it is kept under gets a digest of the
    helpers and constants too. Import those by name: `module.NAME` is not followed.
    """
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that kernels call."""
    _HELPERS.add(function)
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper on the path of every event, compiled into its caller."""
    _HELPERS.add(function)
    return register_jitable(forceinline=True, **_OPTIONS)(function)


_BITS = np.array([0.0, 1.0])


@inlined
def bit(condition: bool) -> float:
    """1.0 or 0.0, by look-up: a plain conversion compiles to a branch, which random events mispredict."""
    return _BITS[np.uint8(condition)]


@intrinsic
def likely(context: Any, condition: Any) -> Any:
    """`condition`, with the hint that it nearly always holds, so that the other branch pays for its own calls."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag = ir.IntType(1)
        expect = builder.module.declare_intrinsic("llvm.expect", [flag], ir.FunctionType(flag, [flag, flag]))
        return builder.call(expect, [arguments[0], flag(1)])

    return numba.boolean(numba.boolean), generate


@intrinsic
def copy_record(context: Any, target: Any, source: Any) -> Any:
    """Copy a record by whole words. Plain assignment may be compiled to one move for each byte."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        words = ir.ArrayType(ir.IntType(64), source.size // 8).as_pointer()
        to, origin = (builder.bitcast(address, words) for address in arguments)
        builder.store(builder.load(origin, align=8), to, align=8)

    return (numba.void(target, source), generate) if target == source and source.size % 8 == 0 else None


WORD_BITS = 64


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """The place of the lowest bit that is set in a word other than 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return numba.uint64(numba.uint64), generate


@intrinsic
def add_pair(context: Any, target: Any, at: Any, first: Any, second: Any) -> Any:
    """target[at] += first and target[at + 1] += second, as one vector operation."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = ir.VectorType(ir.DoubleType(), 2)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pair.as_pointer())
        added = pair(None)
        for lane, number in enumerate(arguments[2:]):
            added = builder.insert_element(added, number, ir.IntType(32)(lane))
        builder.store(builder.fadd(builder.load(address, align=8, typ=pair), added), address, align=8)

    return numba.void(target, numba.uint64, numba.float64, numba.float64), generate


_CACHE_LINE = 64


def aligned_zeros(size: int, dtype: Any) -> Array:
    """Zeros that start a cache line, so that no vector straddles two."""
    item = np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE // item, dtype)
    skipped = -room.ctypes.data % _CACHE_LINE // item
    return room[skipped : skipped + size]


def layout(**fields: str) -> np.dtype[Any]:
    """A record type. Indices are unsigned ("u4"), which spares each look-up the test for a negative index."""
    return np.dtype(list(fields.items()), align=True)


def records(dtype: np.dtype[Any], rows: Iterable[Mapping[str, Any]]) -> Array:
    """A record array from dicts; fields that are left out are 0."""
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype=dtype)
