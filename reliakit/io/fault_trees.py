"""Fault trees in the Open-PSA Model Exchange Format. They say when a system fails, so each gate is turned over."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

from ..model.checks import ModelError, listed, located, unknown, warn
from ..model.components import Component
from ..model.structures import Part, k_of_n, parallel, series
from ..model.system import Crews, System
from .expressions import DEVIATES, Behaviour, Value, as_behaviour, evaluate, truth
from .files import check_count
from .markup import Includer, Node

_EVENTS = ("gate", "basic-event", "house-event")
_REFERENCES = ("event", *_EVENTS)
_NOTES = ("label", "attributes")
_TIME_UNITS = {"hours": "h", "hours-1": "h", "fit": "h", "years": "yr", "years-1": "yr"}
_OTHER_UNITS = ("bool", "int", "float", "demands", "unitless")
_KNOWN_AS = {"define-CCF-group": "a common-cause group", "define-substitution": "a substitution"}
_ON_CONSTANTS: dict[str, Callable[[list[Any]], bool]] = {
    "not": lambda x: not all(x),
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
}


@dataclass(eq=False)
class _Definition:
    """A gate, event or parameter. `name` is its own if it is public, and its full path if it is private."""

    kind: str
    name: str
    scope: tuple[str, ...]
    node: Any

    @property
    def body(self) -> Any:
        """Its formula or expression, or None."""
        children = (
            [child for child in self.node if child.tag not in _NOTES] if self.node.tag.startswith("define") else []
        )
        if len(children) > 1 or (not children and self.kind in ("gate", "parameter")):
            raise self.node.fault(
                f"{self.kind} {self.name!r} needs exactly one formula or expression, got {len(children)}"
            )
        return children[0] if children else None


class _Model:
    """The definitions of all the files. Events and parameters have a name space each."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self.known: dict[tuple[bool, str], _Definition] = {}
        for root in roots:
            if root.tag not in ("opsa-mef", "open-psa"):
                raise root.fault(f"the root element is <{root.tag}>; expected <opsa-mef> or <graphml>")
            self._collect(root, (), False)

    def _collect(self, container: Any, scope: tuple[str, ...], private: bool) -> None:
        for node in container:
            kind, role = node.tag.removeprefix("define-"), node.get("role", "private" if private else "public").strip()
            if role not in ("private", "public"):
                raise node.fault(f"role must be 'private' or 'public', got {role!r}")
            if node.tag in ("model-data", "opsa-mef"):
                self._collect(node, scope, private)
            elif node.tag in ("define-fault-tree", "define-component"):
                self._collect(node, (*scope, node.required("name")), role == "private")
            elif kind != node.tag and kind in (*_EVENTS, "parameter"):
                path = ".".join((*scope, node.required("name")))
                self._define(_Definition(kind, path if role == "private" else node.required("name"), scope, node), path)
            elif node.tag not in _NOTES:
                what = f" ({_KNOWN_AS[node.tag]})" if node.tag in _KNOWN_AS else ""
                raise node.fault(f"<{node.tag}> {node.get('name', '')!r}{what} cannot be represented yet")

    def _define(self, new: _Definition, path: str) -> None:
        space = new.kind == "parameter"
        if old := self.known.get((space, new.name)):
            if old.node.place == new.node.place and tostring(old.node) == tostring(new.node):
                return  # one file, included twice
            if old.kind != new.kind:
                raise new.node.fault(f"{new.name!r} is already a {old.kind} ({old.node.place})")
            warn(f"{new.node.place}: duplicate {new.kind} {new.name!r} replaces that of {old.node.place}")
            old.scope, old.node, new = new.scope, new.node, old
        self.known[space, new.name] = self.known[space, path] = new

    def all(self, kind: str) -> list[_Definition]:
        return [d for d in dict.fromkeys(self.known.values()) if d.kind == kind]

    def find(self, reference: Node, scope: tuple[str, ...]) -> _Definition:
        """What a reference names: first within its own container, then among public names and full paths."""
        name, space = reference.required("name"), reference.tag == "parameter"
        kind = reference.get("type", reference.tag).strip()
        scopes = [scope, (), *(scope[:depth] for depth in range(len(scope) - 1, 0, -1))]
        found = next(filter(None, (self.known.get((space, ".".join((*s, name)))) for s in scopes)), None)
        if found is None and kind in ("event", "basic-event"):  # a basic event need not be declared
            found = self.known[space, name] = _Definition("basic-event", name, (), reference)
        if found is None:
            raise reference.fault(str(unknown(kind, name, (d.name for d in self.all(kind)))))
        if kind not in ("event", found.kind):
            raise reference.fault(f"{name!r} is a {found.kind}, not a {kind}")
        return found

    def used_by(self, definition: _Definition) -> list[_Definition]:
        tags = _REFERENCES if definition.kind == "gate" else ("parameter",)
        nodes = () if definition.body is None else definition.body.iter()
        return [self.find(node, definition.scope) for node in nodes if node.tag in tags]

    def in_order(self, starts: Iterable[_Definition]) -> list[_Definition]:
        """Everything that `starts` need, each after what it uses."""
        uses: dict[_Definition, list[_Definition]] = {}
        stack = list(starts)
        while stack:
            if (definition := stack.pop()) not in uses:
                uses[definition] = self.used_by(definition)
                stack += uses[definition]
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise cycle[0].node.fault(f"definitions form a cycle: {' -> '.join(d.name for d in cycle)}") from None

    def top(self, name: Any) -> _Definition:
        gates = self.all("gate")
        self.in_order(gates)
        if name is not None:
            found = self.known.get((False, str(name)))
            if found is None or found.kind != "gate":
                raise unknown("top gate", name, (gate.name for gate in gates))
            return found
        used = {used for gate in gates for used in self.used_by(gate)}
        tops = [gate for gate in gates if gate not in used]
        if len(tops) != 1:
            several = f"there are several top gates: {listed((gate.name for gate in tops), 30)}; choose one with top="
            raise ModelError(several if tops else "there is no gate; pass the fault tree's file along with its data")
        return tops[0]


def _working(formula: Any, look_up: Callable[[Node], Any]) -> Part | bool:
    """The structure that works unless `formula` holds, or the formula's truth where that is constant."""
    tag = formula.tag
    if tag in _REFERENCES or tag == "constant":
        return truth(formula) if tag == "constant" else look_up(formula)
    inputs = [_working(child, look_up) for child in formula]
    parts = [part for part in inputs if not isinstance(part, bool)]
    if not inputs:
        raise formula.fault(f"<{tag}> has no arguments")
    if tag in _ON_CONSTANTS and not parts:
        return _ON_CONSTANTS[tag](inputs)
    if tag not in ("and", "or", "atleast"):
        raise formula.fault(f"<{tag}> cannot be represented yet: only and, or and atleast keep a system monotone")
    failing = len(inputs) if tag == "and" else 1
    if tag == "atleast":
        least = formula.required("min")
        if not (least.isdecimal() and len(least) < 9 and 1 <= (failing := int(least)) <= len(inputs)):
            raise formula.fault(f"<atleast> needs min from 1 to its {len(inputs)} arguments, got {least!r}")
    failing -= sum(part is True for part in inputs)
    if not 0 < failing <= len(parts):
        return failing <= 0
    if len(parts) == 1:
        return parts[0]
    return (
        series(*parts)
        if failing == 1
        else parallel(*parts)
        if failing == len(parts)
        else k_of_n(len(parts) - failing + 1, *parts)
    )


def _behaviours(model: _Model, events: Sequence[_Definition]) -> tuple[dict[str, Behaviour], str | None]:
    """What each event does, and the time unit if the files name one."""
    values: dict[_Definition, Value] = {}
    units, deviates, converted = dict[str, Any](), list[str](), dict[str, None]()
    per_hour: set[_Definition] = set()

    def look_up(user: _Definition, reference: Node) -> Value:
        """A value in FIT stays so within definitions in FIT, and becomes a rate per hour where another uses it."""
        used = model.find(reference, user.scope)
        value, in_fit = values[used], "fit" in (used.node.get("unit"), reference.get("unit"))
        if used in per_hour and "fit" in (user.node.get("unit"), reference.get("unit")):
            raise reference.fault(
                f"{used.name!r} is a rate per hour, and is used as one in FIT; state both in one unit"
            )
        if used in per_hour or (in_fit and user.node.get("unit") != "fit"):
            per_hour.add(user)
            if in_fit and isinstance(value, float):
                converted[used.name] = None
                return value * 1e-9
        return value

    for d in model.in_order(event for event in events if event.body is not None):
        values[d] = evaluate(d.body, partial(look_up, d))
        if d.node.get("unit") == "hours-1":
            per_hour.add(d)
        for node in d.node.iter():
            if (unit := node.get("unit", "float")) in _TIME_UNITS:
                units[_TIME_UNITS[unit]] = node
            elif unit not in _OTHER_UNITS:
                raise node.fault(str(unknown("unit", unit, [*_TIME_UNITS, *_OTHER_UNITS])))
        deviates += [d.name] * any(node.tag in DEVIATES for node in d.body.iter())
    if len(units) > 1:
        raise units["yr"].fault(f"this is in years, and {units['h'].place} is in hours; state the model in one unit")
    if converted:
        warn(f"parameter {listed(converted)} is in FIT, and is multiplied by 1e-9 where it is used")
    if deviates:
        warn(f"the random deviates in {listed(deviates)} are taken at their means")
    behaviours = {}
    for event in (event for event in events if event in values):
        with located(f"{event.node.place}: basic event {event.name!r}"):
            behaviours[event.name] = as_behaviour(values[event])
    return behaviours, next(iter(units), None)


def read_fault_tree(
    paths: Sequence[Path],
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
    model = _Model(root for path, root in roots.items() if path not in includer.included)
    check_count(len(model.all("basic-event")))
    gate, made = model.top(top), dict[_Definition, Any]()
    for d in model.in_order([gate]):
        if d.kind == "gate":
            made[d] = _working(d.body, lambda reference, scope=d.scope: made[model.find(reference, scope)])  # type: ignore[misc]
        elif d.kind != "parameter":
            made[d] = d.name if d.kind == "basic-event" else d.body is not None and truth(d.body)
    if isinstance(structure := made[gate], bool):
        raise gate.node.fault(f"the house events make the top gate {gate.name!r} always {str(structure).lower()}")
    events = [event for event in model.all("basic-event") if event in made]
    behaviours, unit = _behaviours(model, events)
    if bare := [event for event in events if event.name not in behaviours and life is None]:
        raise bare[0].node.fault(
            f"basic event {listed(event.name for event in bare)} has no probability; check the name, pass the file "
            "that defines it as well, or give every event a law with life="
        )
    declared = any(event.node.tag.startswith("define") for event in events)
    if unsure := [e.name for e in events if e.node.tag == "event" or (declared and e.node.tag == "basic-event")]:
        warn(f"event {listed(unsure)} is not defined, and is taken to be a basic event")
    laws = ({} if life is None else {"life": life, "down_at_start": 0}) | ({} if repair is None else {"repair": repair})
    components = [Component(event.name, **vars(behaviours.get(event.name, Behaviour())) | laws) for event in events]
    if repair is not None and (once := [c.name for c in components if c.life is None and c.down_at_start]):
        warn(f"event {listed(once)} has only a probability, so once repaired it never fails again; pass life= as well")
    if unit and time_unit not in (None, unit):
        raise ModelError(f"the files state their times in {unit!r}, not in {time_unit!r}")
    return System(structure, components, crews=crews, time_unit=time_unit or unit)
