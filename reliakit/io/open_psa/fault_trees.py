"""A fault tree's files as a system."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...model.checks import ModelError, listed, warn
from ...model.components import Component
from ...model.resources import Crews
from ...model.structures import Part
from ...model.system import System
from ..columns import LAW_KEYS, split_header
from ..files import check_count
from ..markup import Includer, Node
from ..reading import Reading
from ..records import TimeUnits, option_laws
from .built_ins import Behaviour
from .definitions import Definition, Definitions
from .events import Evaluator
from .expressions import truth
from .formulas import working
from .groups import common_cause, factors_of

_KNOWN_ATTRIBUTES = {"name", "role", "value", "unit", "type", "min", "max", "model", "level"}


def read_fault_tree(
    paths: Sequence[Path],
    reading: Reading,
    *,
    top: str | None = None,
    life: Any = None,
    repair: Any = None,
    crews: Crews | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
) -> System:
    """The system that fails when the top gate holds. `life` and `repair` replace what the files say of every event."""
    includer = Includer(encoding)
    roots = {path.resolve(): includer.read(path) for path in paths}
    trees = [root for path, root in roots.items() if path not in includer.included]
    definitions = Definitions(trees)
    check_count(len(definitions.all("basic-event")))
    gate = definitions.top(top)
    reading.state("Top gate", repr(gate.name))
    structure, used = _structure(definitions, gate)
    groups = [(group, factors_of(group)) for group in definitions.groups if not used.isdisjoint(group.members)]
    used |= {member for group, _ in groups for member in group.members}
    events = [event for event in definitions.all("basic-event") if event in used]

    options = {"life": life, "repair": repair}
    is_replaced = life is not None and repair is not None
    evaluator = Evaluator(definitions, [*events, *(factor for _, factors in groups for factor in factors)])
    behaviours = _behaviours(events, evaluator, is_replaced=is_replaced)
    _check_defined(events, has_life=life is not None)
    has_laws = not is_replaced and any(behaviour.life or behaviour.repair for behaviour in behaviours.values())
    unit = evaluator.time_unit(time_unit, has_laws=has_laws)
    if unit is None:
        units = TimeUnits()
        units.bare = {"the fault tree": None} if has_laws else {}
        unit = units.choose(None, options)
    changes = option_laws(options, unit, time_unit is not None, reading)
    if life is not None:
        changes["down_at_start"] = 0
    if is_replaced:
        changes["inspection"] = None
        reading.leave_out("the events' own probabilities, laws and tests", "life= and repair= replace them")
    else:
        evaluator.warn_of_changes()

    components = [Component(event.name, **vars(behaviours.get(event, Behaviour())) | changes) for event in events]
    causes = [common_cause(group, factors, evaluator) for group, factors in groups]
    _warn_of_meaning(components, causes, has_repair=repair is not None, has_life=life is not None)
    _list_the_rest(definitions, used | evaluator.used, trees, reading)
    return System(structure, components, crews=crews, common_causes=causes, time_unit=unit)


def _structure(definitions: Definitions, top: Definition) -> tuple[Part, set[Definition]]:
    """The structure under the top gate, and the gates and events in it."""
    made: dict[Definition, Any] = {}

    def look_up(scope: tuple[str, ...], reference: Node) -> Any:
        return made[definitions.find(reference, scope)]

    for definition in definitions.in_order([top]):
        if definition.kind == "gate":
            made[definition] = working(definition.body, partial(look_up, definition.scope))
        elif definition.kind == "basic-event":
            made[definition] = definition.name
        elif definition.kind == "house-event":
            made[definition] = definition.body is not None and truth(definition.body)
    if isinstance(made[top], bool):
        raise top.node.fault(f"the house events make the top gate {top.name!r} always {str(made[top]).lower()}")
    return made[top], set(made)


def _behaviours(events: list[Definition], evaluator: Evaluator, *, is_replaced: bool) -> dict[Definition, Behaviour]:
    """What each event does. An expression that is replaced anyway need not be one that can be represented."""
    behaviours = {}
    for event in (event for event in events if event.body is not None):
        with suppress(*[ModelError] * is_replaced):
            behaviours[event] = evaluator.behaviour(event)
    return behaviours


def _check_defined(events: list[Definition], *, has_life: bool) -> None:
    bare = [event for event in events if event.body is None]
    if bare and not has_life:
        raise bare[0].node.fault(
            f"basic event {listed(event.name for event in bare)} has no probability; check the name, pass the file "
            "that defines it as well, or give every event a law with life="
        )
    are_declared = any(event.node.tag.startswith("define") for event in events)
    unsure = [
        event.name for event in bare if event.node.tag == "event" or (are_declared and event.node.tag == "basic-event")
    ]
    if unsure:
        warn(f"event {listed(unsure)} is not defined, and is taken to be a basic event")


def _warn_of_meaning(components: list[Component], causes: list[Any], *, has_repair: bool, has_life: bool) -> None:
    once = [component.name for component in components if component.life is None and component.down_at_start]
    if has_repair and once:
        warn(f"event {listed(once)} has only a probability, so once repaired it never fails again; pass life= as well")
    lives = {component.name: component.life for component in components}
    in_time = [cause.name for cause in causes if lives[cause.members[0]]]
    if in_time and not has_life:
        warn(
            f"common-cause group {listed(in_time)} splits a failure rate here, and a probability in the format; "
            "the two agree only to first order, while that probability is small"
        )


def _list_the_rest(definitions: Definitions, used: set[Definition], roots: list[Any], reading: Reading) -> None:
    """Account for the definitions that the top gate does not need, and for labels and attributes."""
    for kind in ("gate", "basic-event", "house-event", "parameter"):
        names = [definition.name for definition in definitions.all(kind) if definition not in used]
        if names:
            reading.leave_out(f"{kind.replace('-', ' ')} {listed(names)}", "the top gate does not need it")
    nodes = [node for root in roots for node in root.iter()]
    labels = sum(node.tag == "label" for node in nodes)
    if labels:
        reading.leave_out(f"{labels:,} <label>", "they are notes")
    attributes: dict[str, Any] = {}
    for node in nodes:
        names = [node.get("name", "")] if node.tag == "attribute" else node.attrib.keys() - _KNOWN_ATTRIBUTES
        attributes |= {name: node for name in sorted(names) if name not in attributes and not name.startswith("{")}
    for name, node in attributes.items():
        reading.leave_out(f"attribute {name!r}", f"the format gives it no meaning ({node.place})")
        if split_header(name)[0] in (*LAW_KEYS, "quantity", "need", "test interval", "shape"):
            warn(f"{node.place}: the attribute {name!r} is not used; state it in the expression, or pass life=")
