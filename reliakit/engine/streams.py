"""Random streams keyed by seed, component name and replication.

The generator is Chris Doty-Humphrey's SFC64, seeded through SplitMix64 (Steele, Lea and Flood). Exponentials come from
Marsaglia and Tsang's ziggurat.
"""

import hashlib
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import uint64

from ..model.checks import ModelError, shown
from .jit import Array, Record, helper, inlined, int64, layout, likely

STREAM = layout(a="u8", b="u8", c="u8", counter="u8", key_a="u8", key_b="u8", key_c="u8")
State = tuple[uint64, uint64, uint64, uint64]


def as_seed(rng: Any) -> int:
    """The integer seed that `rng` stands for; None draws a fresh one."""
    if isinstance(rng, str) and rng.isdecimal():
        return int(rng)
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int.from_bytes(np.random.default_rng(rng).bytes(16))
    raise ModelError(f"rng must be a whole number of at least 0, a NumPy Generator or None, got {shown(rng)}")


def keyed_streams(seed: int, purpose: str, names: Sequence[str]) -> Array:
    """One stream for each name, to be started with `restart`."""
    digests = b"".join(hashlib.blake2b(f"{seed}:{purpose}:{name}".encode(), digest_size=24).digest() for name in names)
    streams = np.zeros(len(names), STREAM)
    streams["key_a"], streams["key_b"], streams["key_c"] = np.frombuffer(digests, "<u8").reshape(-1, 3).T
    return streams


@helper
def splitmix(key: uint64, index: int) -> uint64:
    """Output number `index`, from 0, of SplitMix64 seeded with `key`."""
    z = key + uint64(index + 1) * uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def load(stream: Record) -> State:
    """A stream's state as plain values, which a loop can keep in registers. Each draw returns the state after it."""
    return stream.a, stream.b, stream.c, stream.counter


@inlined
def store(stream: Record, state: State) -> None:
    """Put a state back in its stream."""
    stream.a, stream.b, stream.c, stream.counter = state


@inlined
def bits(state: State) -> tuple[uint64, State]:
    """The next 64 bits of SFC64."""
    a, b, c, counter = state
    result = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return result, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + result, counter + uint64(1))


@helper
def restart(stream: Record, number: int) -> None:
    """Put a stream at the start of one replication."""
    state = splitmix(stream.key_a, number), splitmix(stream.key_b, number), splitmix(stream.key_c, number), uint64(1)
    for _ in range(12):
        state = bits(state)[1]
    store(stream, state)


@inlined
def _fraction(word: uint64) -> float:
    return int64((word >> uint64(11)) | uint64(1)) * 2.0**-53


@inlined
def uniform(state: State) -> tuple[float, State]:
    """A number strictly between 0 and 1."""
    word, state = bits(state)
    return _fraction(word), state


def _layers() -> Array:
    """The right edges of 1,024 layers of equal area under e^(−x), widest first; the first includes the tail."""
    start = 9.256164544265545  # the one value for which the last layer ends at height 1
    area = (start + 1) * math.exp(-start)
    edges = [start + 1, start]
    while len(edges) < 1024:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _layers()
_HEIGHTS = np.exp(-_EDGES)


@inlined
def exponential(state: State) -> tuple[float, State]:
    """A unit exponential, above 0."""
    while True:
        word, state = bits(state)
        layer = word & uint64(1023)
        above = layer + uint64(1)
        x = _fraction(word) * _EDGES[layer]
        if likely(x < _EDGES[above]):
            return x, state
        chance, state = uniform(state)
        if layer == 0:
            return _EDGES[1] - math.log(chance), state
        if _HEIGHTS[layer] + chance * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x):
            return x, state


@inlined
def next_exponential(stream: Record) -> float:
    """A unit exponential straight from a stream."""
    x, state = exponential(load(stream))
    store(stream, state)
    return x


@inlined
def next_uniform(stream: Record) -> float:
    """A number strictly between 0 and 1, straight from a stream."""
    number, state = uniform(load(stream))
    store(stream, state)
    return number
