"""Draws that favour long repairs and unlucky starts, and the likelihood ratio that makes up for it.

Redundant systems fail when a repair takes unusually long, or when a standby does not start. The queue makes all such
draws through this file. A plain source passes `tilt=None`, which compiles to the plain draw. The sampler of rare
failures passes a TILT record, in one of three modes:

- PLAIN draws from the model's own laws;
- TILTED draws from laws that make bad luck common, and multiplies `ratio` by the likelihood ratio;
- TYPICAL draws nothing: each duration is a middling one and nothing unlucky happens, for a look ahead.

In the last two no life ends by itself, since the sampler chooses the failures (`forcing.py`).
"""

import math

import numpy as np

from .jit import Array, Record, helper, inlined
from .streams import STREAM, next_exponential, next_uniform

PLAIN, TILTED, TYPICAL = range(3)

TILTED_LAWS = 256
"""Laws in later rows than this share the last row's stretch."""

POWERS = 16

_TABLES = [(name, "f8", (TILTED_LAWS, POWERS)) for name in ("stretches", "typical")]
TILT = np.dtype(
    [("mode", "i8"), ("ratio", "f8"), ("power", "i8"), ("stream", STREAM), *_TABLES],
    align=True,
)
"""The harm of a duration grows as a `power` of it. For that power, `stretches` has the mean of the tilted hazard and
`typical` the hazard of a middling duration. A power of 0 leaves the law as it is."""

_PLAIN_SHARE = 0.3  # of tilted durations come from the plain law, which bounds the likelihood ratio by 1/0.3
_LEAST_CHANCE = 0.3  # of bad luck, under the tilt


@inlined
def draw_hazard(tilt: Array, stream: Record, law: int) -> float:
    """The unit exponential that decides a duration of the law in row `law`."""
    if tilt is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
        if tilt[0].mode != PLAIN:
            return _tilted_hazard(tilt[0], law)
    return next_exponential(stream)


@inlined
def draw_life(tilt: Array, stream: Record) -> float:
    """The budget of hazard for a life."""
    if tilt is not None:  # noqa: SIM102 - as above
        if tilt[0].mode != PLAIN:
            return math.inf
    return next_exponential(stream)


@inlined
def happens(tilt: Array, stream: Record, chance: float) -> bool:
    """Whether a piece of bad luck with this `chance` happens."""
    if tilt is not None:  # noqa: SIM102 - as above
        if tilt[0].mode != PLAIN:
            return _tilted_luck(tilt[0], chance)
    return next_uniform(stream) < chance


@helper
def _tilted_hazard(tilt: Record, law: int) -> float:
    if tilt.mode == TYPICAL:
        return tilt.typical[min(law, TILTED_LAWS - 1), max(tilt.power, 1)]
    stretch = tilt.stretches[min(law, TILTED_LAWS - 1), tilt.power]
    hazard = next_exponential(tilt.stream)
    if next_uniform(tilt.stream) > _PLAIN_SHARE:
        hazard *= stretch
    stretched_over_plain = math.exp(hazard - hazard / stretch) / stretch
    tilt.ratio /= _PLAIN_SHARE + (1 - _PLAIN_SHARE) * stretched_over_plain
    return hazard


@helper
def _tilted_luck(tilt: Record, chance: float) -> bool:
    if tilt.mode == TYPICAL or chance == 0:
        return chance > 0.5
    raised = max(chance, _LEAST_CHANCE)
    if next_uniform(tilt.stream) < raised:
        tilt.ratio *= chance / raised
        return True
    tilt.ratio *= (1 - chance) / (1 - raised)
    return False
