"""Several arrays in one block of memory, so that a kernel can save or restore all of them with one copy."""

import numpy as np

from .jit import Array, helper

_WORD = 8  # bytes


def in_one_block(*arrays: Array) -> tuple[Array, list[Array]]:
    """A block of 64-bit words with a copy of each array in it, and those copies."""
    starts = np.cumsum([0, *(-(-array.nbytes // _WORD) for array in arrays)])
    block = np.zeros(starts[-1], np.uint64)
    copies = []
    for array, start in zip(arrays, starts, strict=False):
        copy = block[start:].view(np.uint8)[: array.nbytes].view(array.dtype)
        copy[:] = array
        copies.append(copy)
    return block, copies


@helper
def copy_words(source: Array, target: Array) -> None:
    """Copy `source` over the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]
