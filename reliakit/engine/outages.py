"""Whether a target is down in the queue's present state, and through which minimal cut set.

The cut sets that are met go into a hash table with open addressing, each as one bit for each component.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .guide import FIRST_COMPONENT, Guide, chance_down
from .jit import Array, helper, int64
from .packing import NONE
from .streams import splitmix

_SLOTS = 4096
_MOST_TRIES = 32  # a cut set that finds no slot within these is not listed
_WORD = 64


class CutSets(NamedTuple):
    """By slot: a hash that is 0 while it is free, the members, and the downtime that came through them."""

    hashes: Array
    members: Array
    downtimes: Array

    @classmethod
    def empty(cls, components: int) -> "CutSets":
        words = -(-components // _WORD)
        return cls(np.zeros(_SLOTS, np.uint64), np.zeros((_SLOTS, words), np.uint64), np.zeros(_SLOTS))

    def found(self) -> dict[tuple[int, ...], float]:
        """The downtime by the places of the members."""
        used = np.flatnonzero(self.hashes)
        bits = np.unpackbits(self.members[used].astype("<u8").view(np.uint8), axis=1, bitorder="little")
        return {tuple(np.flatnonzero(row).tolist()): self.downtimes[slot] for slot, row in zip(used, bits, strict=True)}


@helper
def is_down(guide: Guide, units: Array) -> bool:
    """Whether the target is down. It leaves the components' states in the guide's values."""
    for number in range(len(guide.risks)):
        guide.values[FIRST_COMPONENT + number] = units[number].level == 0
    return chance_down(guide.nodes, guide.values) > 0


@helper
def find_cut_set(guide: Guide, cut_sets: CutSets) -> int:
    """Just after `is_down` has said yes: the slot of a minimal cut set among the failed components, or NONE."""
    values, count = guide.values, len(guide.risks)
    mixed = uint64(0)
    for number in range(count - 1, -1, -1):
        if values[FIRST_COMPONENT + number]:
            values[FIRST_COMPONENT + number] = 0.0
            if chance_down(guide.nodes, values) == 0:  # the outage needs it
                values[FIRST_COMPONENT + number] = 1.0
                mixed ^= splitmix(uint64(0), number)

    for attempt in range(_MOST_TRIES):
        slot = (int64(mixed % uint64(_SLOTS)) + attempt) % _SLOTS
        if cut_sets.hashes[slot] == 0:
            cut_sets.hashes[slot] = mixed
            for number in range(count):
                if values[FIRST_COMPONENT + number]:
                    cut_sets.members[slot, number // _WORD] |= uint64(1) << uint64(number % _WORD)
        if cut_sets.hashes[slot] == mixed:
            return slot
    return NONE
