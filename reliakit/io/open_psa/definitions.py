"""The names that the files define, and what each reference means."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple
from xml.etree.ElementTree import tostring

from ...model.checks import ModelError, listed, unknown, warn
from ..markup import Node

_EVENTS = ("gate", "basic-event", "house-event")
REFERENCES = ("event", *_EVENTS)
NOTES = ("label", "attributes")


@dataclass(eq=False)
class Definition:
    """A gate, event or parameter. `name` is its own if it is public, and its full path if it is private."""

    kind: str
    name: str
    scope: tuple[str, ...]
    node: Any
    group: Any = None
    """The <define-CCF-group> of which a basic event is a member."""

    @property
    def body(self) -> Any:
        """Its formula or expression, or None."""
        holder = self.node if self.group is None else self.group.find("distribution")
        is_reference = self.group is None and self.node.tag in REFERENCES
        children = [] if is_reference or holder is None else [child for child in holder if child.tag not in NOTES]
        if len(children) > 1 or (not children and self.kind in ("gate", "parameter", "factor")):
            raise self.node.fault(
                f"{self.kind} {self.name!r} needs exactly one formula or expression, got {len(children)}"
            )
        return children[0] if children else None


class Group(NamedTuple):
    """A common-cause group."""

    name: str
    scope: tuple[str, ...]
    node: Any
    members: list[Definition]


def _is_same(one: Any, other: Any) -> bool:
    """Whether two elements are one, from a file that is included twice."""
    return bool(one.place == other.place and tostring(one) == tostring(other))


class Definitions:
    """The definitions of all the files. Events and parameters have a name space each."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self.known: dict[tuple[bool, str], Definition] = {}
        self.groups: list[Group] = []
        for root in roots:
            if root.tag not in ("opsa-mef", "open-psa"):
                raise root.fault(f"the root element is <{root.tag}>; expected <opsa-mef> or <graphml>")
            self._collect(root, (), False)

    def _collect(self, container: Any, scope: tuple[str, ...], private: bool) -> None:
        for node in container:
            kind = node.tag.removeprefix("define-")
            role = node.get("role", "private" if private else "public").strip()
            if role not in ("private", "public"):
                raise node.fault(f"role must be 'private' or 'public', got {role!r}")
            if node.tag in ("model-data", "opsa-mef"):
                self._collect(node, scope, private)
            elif node.tag in ("define-fault-tree", "define-component"):
                self._collect(node, (*scope, node.required("name")), role == "private")
            elif kind != node.tag and kind in (*_EVENTS, "parameter"):
                self._define(kind, node, scope, role == "private")
            elif node.tag == "define-CCF-group":
                self._define_group(node, scope, role == "private")
            elif node.tag not in NOTES:
                raise node.fault(f"<{node.tag}> {node.get('name', '')!r} cannot be represented yet")

    def _define_group(self, node: Any, scope: tuple[str, ...], private: bool) -> None:
        """A common-cause group also defines its members."""
        if any(_is_same(group.node, node) for group in self.groups):
            return
        name = ".".join((*scope, node.required("name"))) if private else node.required("name")
        members = [self._define("basic-event", member, scope, private, node) for member in node.iterfind("members/*")]
        if not members or node.find("distribution/*") is None:
            raise node.fault(f"<{node.tag}> {name!r} (a common-cause group) needs <members> and a <distribution>")
        self.groups.append(Group(name, scope, node, members))

    def _define(self, kind: str, node: Any, scope: tuple[str, ...], private: bool, group: Any = None) -> Definition:
        path = ".".join((*scope, node.required("name")))
        new = Definition(kind, path if private else node.required("name"), scope, node, group)
        space = kind == "parameter"
        old = self.known.get((space, new.name))
        if old and (old.group is not None or group is not None):
            member, other = (new, old) if group is not None else (old, new)
            if other.kind != "basic-event" or other.body is not None:
                raise node.fault(
                    f"{new.name!r} takes its probability from its common-cause group, and is defined twice"
                )
            old.scope, old.node, old.group, new = member.scope, member.node, member.group, old
        elif old:
            if _is_same(old.node, node):
                return old
            if old.kind != new.kind:
                raise new.node.fault(f"{new.name!r} is already a {old.kind} ({old.node.place})")
            warn(f"{new.node.place}: duplicate {new.kind} {new.name!r} replaces that of {old.node.place}")
            old.scope, old.node, new = new.scope, new.node, old
        self.known[space, new.name] = self.known[space, path] = new
        return new

    def all(self, kind: str) -> list[Definition]:
        """The definitions of one kind, in the files' order."""
        return [definition for definition in dict.fromkeys(self.known.values()) if definition.kind == kind]

    def find(self, reference: Node, scope: tuple[str, ...]) -> Definition:
        """What a reference names: first within its own container, then among public names and full paths."""
        name, space = reference.required("name"), reference.tag == "parameter"
        kind = reference.get("type", reference.tag).strip()
        scopes = [scope, (), *(scope[:depth] for depth in range(len(scope) - 1, 0, -1))]
        found = next(filter(None, (self.known.get((space, ".".join((*s, name)))) for s in scopes)), None)
        if found is None and kind in ("event", "basic-event"):  # a basic event need not be declared
            found = self.known[space, name] = Definition("basic-event", name, (), reference)
        if found is None:
            raise reference.fault(str(unknown(kind, name, (d.name for d in self.all(kind)))))
        if kind not in ("event", found.kind):
            raise reference.fault(f"{name!r} is a {found.kind}, not a {kind}")
        return found

    def used_by(self, definition: Definition) -> list[Definition]:
        """What a definition refers to."""
        tags = REFERENCES if definition.kind == "gate" else ("parameter",)
        nodes = () if definition.body is None else definition.body.iter()
        return [self.find(node, definition.scope) for node in nodes if node.tag in tags]

    def in_order(self, starts: Iterable[Definition]) -> list[Definition]:
        """Everything that `starts` need, each after what it uses."""
        uses: dict[Definition, list[Definition]] = {}
        stack = list(starts)
        while stack:
            definition = stack.pop()
            if definition not in uses:
                uses[definition] = self.used_by(definition)
                stack += uses[definition]
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise cycle[0].node.fault(f"definitions form a cycle: {' -> '.join(d.name for d in cycle)}") from None

    def top(self, name: Any) -> Definition:
        """The gate of this name, or else the only one that no other uses."""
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
