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
from .jit import Array, Record, helper, inlined, layout

STREAM = layout(a="u8", b="u8", c="u8", counter="u8", key_a="u8", key_b="u8", key_c="u8")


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
def bits(stream: Record) -> uint64:
    """The next 64 bits of SFC64."""
    b, c = stream.b, stream.c
    result = stream.a + b + stream.counter
    stream.counter += uint64(1)
    stream.a = b ^ (b >> uint64(11))
    stream.b = c + (c << uint64(3))
    stream.c = ((c << uint64(24)) | (c >> uint64(40))) + result
    return result


@helper
def restart(stream: Record, replication: int) -> None:
    """Put a stream at the start of one replication."""
    stream.a = splitmix(stream.key_a, replication)
    stream.b = splitmix(stream.key_b, replication)
    stream.c = splitmix(stream.key_c, replication)
    stream.counter = 1
    for _ in range(12):
        bits(stream)


@inlined
def _fraction(word: uint64) -> float:
    return (np.int64(word >> uint64(12)) + 0.5) * 2.0**-52


@helper
def uniform(stream: Record) -> float:
    """A number strictly between 0 and 1."""
    return _fraction(bits(stream))


def _layers() -> Array:
    """The right edges of 256 layers of equal area under e^(−x), widest first; the first includes the tail."""
    start = 7.69711747013104972
    area = (start + 1) * math.exp(-start)
    edges = [start + 1, start]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _layers()
_HEIGHTS = np.exp(-_EDGES)


@inlined
def exponential(stream: Record) -> float:
    """A unit exponential, above 0."""
    while True:
        word = bits(stream)
        layer = word & uint64(255)
        above = layer + uint64(1)
        x = _fraction(word) * _EDGES[layer]
        if x < _EDGES[above]:
            return x
        if layer == 0:
            return _EDGES[1] - math.log(uniform(stream))
        if _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x):
            return x
