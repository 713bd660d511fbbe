"""The standby blocks of a structure: finding them, checking them, and stating them for the description.

A block is up while `need` of its parts work, so the circuit treats it as a vote. What the block adds is which parts
run, and so which components are in service.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from .checks import ModelError, listed
from .circuit import CircuitBuilder, Condition
from .components import MultistateComponent
from .structures import Part, Structure


@dataclass(frozen=True, eq=False)
class StandbyPart:
    """One component, or a whole train. Its `members` are in service only while it runs."""

    members: tuple[int, ...]
    works: Condition
    """It reads the members, and whatever feeds them or takes them down with a common cause."""


@dataclass(frozen=True, eq=False)
class StandbyBlock:
    """Up to `need` working parts run: at time 0 those listed first, and a part runs until it stops working.

    When one stops, the first working part that waits is called. With the chance `start_failure` it fails instead of
    starting: its members take their `FailedStart` transitions, in order, until it no longer works, and the next part is
    called. A part that comes back to work starts without that risk if it is needed, and otherwise waits.
    """

    need: int
    start_failure: float
    parts: tuple[StandbyPart, ...]

    @property
    def members(self) -> list[int]:
        """The components of all the parts."""
        return [member for part in self.parts for member in part.members]

    @property
    def inputs(self) -> list[int]:
        """The components that decide which parts run."""
        return sorted({*self.members, *(source for part in self.parts for source in part.works.inputs)})


def standby_blocks(structure: Structure, builder: CircuitBuilder) -> tuple[StandbyBlock, ...]:
    """The blocks of a structure that `builder` has been given. A block that is used twice is one block."""
    stated = dict.fromkeys(part for part in structure.walk() if isinstance(part, Structure) and part.kind == "standby")
    taken: set[str] = set()
    blocks = []
    for block in stated:
        _check_members(block, taken)
        _check_levels(block, builder)
        taken.update(block.names)
        parts = tuple(
            StandbyPart(tuple(builder.place[name] for name in _names(part)), builder.condition(part))
            for part in block.parts
        )
        blocks.append(StandbyBlock(int(block.threshold), block.start_failure, parts))
    return tuple(blocks)


def _names(part: Part) -> Sequence[str]:
    return [part] if isinstance(part, str) else part.names


def _check_members(block: Structure, taken: set[str]) -> None:
    shared = [name for name in block.names if name in taken]
    if shared:
        raise ModelError(
            f"component {listed(shared)} is in two standby blocks, which would disagree on when it runs. "
            "Put all the parts that back each other up in one block."
        )
    seen: set[str] = set()
    for part in block.parts:
        shared = [name for name in _names(part) if name in seen]
        if shared:
            raise ModelError(
                f"component {listed(shared)} is in two parts of one standby block, so it would run and wait at once. "
                "Put what the parts share in series with the block."
            )
        seen.update(_names(part))


def _check_levels(block: Structure, builder: CircuitBuilder) -> None:
    """The block's level must not depend on which of the parts run."""
    levels = [builder.levels_of(part) for part in block.parts]
    outputs = {level for each in levels for level in each or () if level > 0}
    if None in levels or len(outputs) > 1:
        raise ModelError(
            f"the parts of the standby block of {listed(block.names)} must each deliver nothing or one and the same "
            "level. Wrap each part in rk.at_least(level, part) to say when it works."
        )
    multistate = [name for name in block.names if isinstance(builder.component(name), MultistateComponent)]
    if block.start_failure and multistate:
        raise ModelError(
            f"start_failure needs binary components, since nothing says which state {listed(multistate)} would fail to"
        )
