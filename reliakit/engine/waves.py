"""Waves: one bit for each of 512 consecutive states of a history, in vector registers.

A **wave** says for each of the states, its **lanes**, whether something holds, such as "this pump works". One AND of
two waves then evaluates a series of two components after 512 events at once. In a kernel a wave is a value with the
operators &, |, ^ and ~. It is kept in a **slot**, a row of an array of 64-bit words. The compiler splits it over as
many registers as the processor needs.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core.typing import templates

from .jit import WORD_BITS, Array, aligned_zeros, inlined, intrinsic

WORDS = 8
LANES = WORDS * WORD_BITS

Wave = Any
"""A wave inside a kernel."""

_WORD = ir.IntType(WORD_BITS)
_VECTOR = ir.VectorType(_WORD, WORDS)


def empty_waves(slots: int) -> Array:
    """Slots that hold in no lane."""
    return aligned_zeros(slots * WORDS, np.uint64).reshape(slots, WORDS)


# Numba has no vector type, so one is declared here, with its operators.


class _WaveType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__(name="Wave")


_WAVE = _WaveType()


@extending.register_model(_WaveType)
class _WaveModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _declare(function: Any, instruction: str, operands: int) -> None:
    """Compile a Python operator on waves to the LLVM builder's method `instruction`."""

    class Typing(templates.ConcreteTemplate):
        cases = (_WAVE(*[_WAVE] * operands),)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)

    templates.infer_global(function)(Typing)
    extending.lower_builtin(function, *[_WAVE] * operands)(generate)


_declare(operator.and_, "and_", 2)
_declare(operator.or_, "or_", 2)
_declare(operator.xor, "xor", 2)
_declare(operator.invert, "not_", 1)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of slot arguments[1] of the array arguments[0]."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first_word = builder.mul(arguments[1], _WORD(WORDS))
    return builder.bitcast(builder.gep(data, [first_word]), _VECTOR.as_pointer())


def _repeated(builder: Any, word: Any) -> Any:
    single = builder.insert_element(_VECTOR(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WORDS)([0] * WORDS))


@intrinsic
def load(context: Any, waves: Any, slot: Any) -> Any:
    """The wave in a slot."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _WAVE(waves, numba.uint64), generate


@intrinsic
def store(context: Any, waves: Any, slot: Any, wave: Any) -> Any:
    """Put a wave in a slot."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return numba.void(waves, numba.uint64, _WAVE), generate


@intrinsic
def constant(context: Any, holds: Any) -> Any:
    """The wave that `holds` in every lane, or in none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, builder.sext(arguments[0], _WORD))

    return _WAVE(numba.boolean), generate


@intrinsic
def from_lane(context: Any, lane: Any) -> Any:
    """The wave that holds in this lane and in all later ones."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nowhere = _VECTOR([0] * WORDS)
        shifts = builder.sub(_repeated(builder, arguments[0]), _VECTOR(list(range(0, LANES, WORD_BITS))))
        shifts = builder.select(builder.icmp_signed("<", shifts, nowhere), nowhere, shifts)
        is_within = builder.icmp_unsigned("<", shifts, _VECTOR([WORD_BITS] * WORDS))
        return builder.select(is_within, builder.shl(_VECTOR([-1] * WORDS), shifts), nowhere)

    return _WAVE(numba.int64), generate


@intrinsic
def delayed(context: Any, wave: Any, before: Any) -> Any:
    """The wave one lane later, with the last bit of the word `before` in its first lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), WORDS)([WORDS, *range(WORDS - 1)])
        earlier_words = builder.shuffle_vector(arguments[0], _repeated(builder, arguments[1]), order)
        carried = builder.lshr(earlier_words, _VECTOR([WORD_BITS - 1] * WORDS))
        return builder.or_(builder.shl(arguments[0], _VECTOR([1] * WORDS)), carried)

    return _WAVE(_WAVE, numba.uint64), generate


@intrinsic
def busy_words(context: Any, wave: Any) -> Any:
    """A bit for each word of the wave that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.icmp_unsigned("!=", arguments[0], _VECTOR([0] * WORDS)), ir.IntType(WORDS))

    return numba.uint8(_WAVE), generate


@inlined
def anywhere(wave: Wave) -> bool:
    """Whether the wave holds in any lane."""
    return busy_words(wave) != 0


@intrinsic
def _add_where(context: Any, counters: Any, mask: Any, amount: Any) -> Any:
    """Add `amount` to each word of `counters` where the word of `mask` is all ones. Its other words must be 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.add(arguments[0], builder.and_(arguments[1], _repeated(builder, arguments[2])))

    return _WAVE(_WAVE, _WAVE, numba.int64), generate


_BYTE = (1 << WORDS) - 1
_MASKS = -(np.arange(_BYTE + 1)[:, None] >> np.arange(WORDS) & 1)  # for each byte, its bits spread over whole words


@inlined
def add_to_words(counters: Wave, which: int, amount: int) -> Wave:
    """Use a wave as eight counters, and add `amount` to those that have a bit in the lowest byte of `which`.

    The mask is looked up, since without AVX-512 working it out takes over twice as many vector instructions.
    """
    return _add_where(counters, load(_MASKS, which & np.uint64(_BYTE)), amount)
