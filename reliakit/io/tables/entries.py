"""What each row stands for: one component, several like ones, or a block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...model.checks import ModelError, listed, located, shown, unknown, warn
from ...model.components import Component
from ...model.maintenance import Costs, Inspection, Replacement
from ..cells import is_never
from ..files import check_count
from ..lives import laws_in
from ..reading import Reading
from ..records import Record
from .rows import without_apostrophe
from .votes import Vote, as_headed, read_vote

_PLAIN_NUMBERS = {"down at start": "down_at_start", "restoration": "restoration", "customers": "customers"}
_COSTS = {"repair cost": "repair", "replacement cost": "replacement", "test cost": "inspection", "down cost": "down"}


class Rule(NamedTuple):
    """`need` of a block's `among` parts must work."""

    need: int
    among: int
    is_standby: bool = False


@dataclass(eq=False)
class Entry:
    """A row. `names` are those of its components, and it has none if it stands for a block."""

    record: Record
    name: str
    block: str
    vote: Vote | None
    names: list[str] = field(default_factory=list)
    rule: Rule | None = None
    """That of the block which it is in, once the structure is made."""

    @property
    def place(self) -> str:
        """Where the row stands."""
        return self.record.place


def name_in(record: Record, key: str) -> str:
    """A cell that holds the name of something."""
    return without_apostrophe(record.text(key))


def entries_of(records: list[Record], reading: Reading, *, bare_names: bool) -> list[Entry]:
    """The rows with their names, blocks and quantities. With `bare_names`, a row needs no laws to be a component."""
    entries = [Entry(record, name_in(record, "name"), name_in(record, "block"), _vote(record)) for record in records]
    _name_links(entries)
    first: dict[str, Entry] = {}
    for entry in entries:
        if not entry.name:
            raise ModelError(f"{entry.place}: the name is missing")
        if first.setdefault(entry.name, entry) is not entry:
            raise ModelError(
                f"{entry.place}: duplicate name {entry.name!r}, first on {first[entry.name].place}; "
                "give each row a name of its own, such as one for each failure mode"
            )

    blocks = {entry.block.casefold() for entry in entries if entry.block.casefold() != entry.name.casefold()}
    feeders = {name_in(record, "fed by").casefold() for record in records}
    kept, total = [], 0
    for entry in entries:
        name, quantity = entry.name.casefold(), entry.record.count("quantity", 0)
        is_own_member = bare_names and entry.block.casefold() == name
        has_laws = entry.record.has_laws or any(key in entry.record for key in ("down at start", "customers", "fed by"))
        is_block = name in blocks and not (has_laws or is_own_member or name in feeders)
        if is_block and quantity not in (None, 1):
            raise ModelError(
                f"{entry.record.where('quantity')}: {entry.name!r} stands for a block, which cannot have a quantity; "
                "give each copy its own rows, or the quantities to its members"
            )
        if name in blocks and has_laws and entry.block.casefold() != name:
            warn(
                f"{entry.place}: {entry.name!r} has laws, so it is a component apart from the block of that name; "
                "if the row stands for the block, empty its laws"
            )
        if quantity == 0:
            warn(f"{entry.record.where('quantity')} is 0, so {entry.name!r} is left out; if it is there, write 1")
            reading.leave_out(entry.place, f"{entry.name!r} has a quantity of 0")
            entry.record.unread.clear()
            continue
        total += 0 if is_block else quantity or 1
        check_count(total)
        if not is_block:
            entry.names = (
                [entry.name] if quantity in (None, 1) else [f"{entry.name} #{i + 1}" for i in range(quantity or 1)]
            )
        kept.append(entry)
    if not total:
        raise ModelError("there are no components below the header")
    return kept


def _vote(record: Record) -> Vote | None:
    text = record.text("need")
    if not text:
        return None
    with record.at("need"):
        return read_vote(as_headed(text, record.columns["need"].header), record.notation.decimal)


def _name_links(entries: list[Entry]) -> None:
    """In a table without names, each link is named by its ends."""
    counts: dict[str, int] = {}
    for entry in (entry for entry in entries if "name" not in entry.record.columns):
        label = f"{name_in(entry.record, 'from')}-{name_in(entry.record, 'to')}"
        counts[label] = counts.get(label, 0) + 1
        entry.name = label if counts[label] == 1 else f"{label}#{counts[label]}"


def components_of(entries: list[Entry], defaults: Mapping[str, Any], *, with_capacity: bool) -> list[Component]:
    """The components of the rows. `defaults` has the laws for rows that give none."""
    entries = [entry for entry in entries if entry.names]
    feeders = _Feeders(entries)
    components = []
    lifeless, unrepaired = [], []
    for entry in entries:
        record = entry.record
        arguments: dict[str, Any] = {**defaults, **laws_in(record)}
        if "life" not in arguments:
            lifeless.append(entry)
        elif arguments["life"] and "repair" not in arguments:
            unrepaired.append(entry)
        arguments["fed_by"] = feeders.of(record)
        if with_capacity and "capacity" in record:
            arguments["capacity"] = record.number("capacity")
        if record.unread:
            arguments |= _upkeep(record)
        if len(entry.names) > 1 and arguments.get("customers"):
            warn(f"{record.where('customers')} is taken to hold for each of the row's components; else split the row")
        with located(entry.place):
            components += [Component(name, **arguments) for name in entry.names]
    for bare, law, meaning in ((lifeless, "life", "never fail"), (unrepaired, "repair", "are never repaired")):
        if bare:
            warn(
                f"no {law} is given for {listed(entry.name for entry in bare)}, so they {meaning} "
                f"({listed((entry.place for entry in bare), 4)}); fill it in, write never, or pass {law}="
            )
    return components


def _upkeep(record: Record) -> dict[str, Any]:
    """The arguments of `Component` beyond its laws. A cell that needs another which is blank is left unread."""

    def given(**values: Any) -> dict[str, Any]:
        return {key: value for key, value in values.items() if value is not None}

    def plan(kind: type, **values: Any) -> Any:
        with located(record.place):
            return kind(**given(**values))

    numbers = {argument: record.number(key) for key, argument in _PLAIN_NUMBERS.items()}
    arguments = given(**numbers, delay=record.duration("delay"))
    _clear_absent_plans(record)
    if "test interval" in record:
        arguments["inspection"] = plan(
            Inspection,
            every=record.number("test interval"),
            first=record.number("first test"),
            duration=record.duration("test duration"),
            detection=record.number("test detection"),
        )
    if "replacement age" in record or "replacement interval" in record:
        arguments["replacement"] = plan(
            Replacement,
            age=record.number("replacement age"),
            every=record.number("replacement interval"),
            first=record.number("first replacement"),
            duration=record.duration("replacement duration"),
        )
    if not record.cells.keys().isdisjoint(_COSTS):
        arguments["costs"] = plan(Costs, **{kind: record.number(key) for key, kind in _COSTS.items()})
    return arguments


def _clear_absent_plans(record: Record) -> None:
    """Read 0 or never, as the time between tests or replacements, as a blank."""
    for key in ("test interval", "replacement age", "replacement interval"):
        if key in record and (is_never(record.cells[key]) or record.number(key) == 0):
            if key == "test interval" or not is_never(record.cells[key]):
                meaning = "failures are found at once" if key == "test interval" else "there is no planned replacement"
                warn(f"{record.where(key)}: {shown(record.cells[key])} is taken to mean that {meaning}; leave it blank")
            del record.cells[key]
            record.unread.discard(key)


class _Feeders:
    """Finds the component that a cell under 'fed by' names, in any letter case that leaves no doubt."""

    def __init__(self, entries: list[Entry]) -> None:
        self._entries = {entry.name: entry for entry in entries}
        self._folded: dict[str, list[Entry]] = {}
        for entry in entries:
            self._folded.setdefault(entry.name.casefold(), []).append(entry)

    def of(self, record: Record) -> str | None:
        name = name_in(record, "fed by")
        if not name:
            return None
        found = [self._entries[name]] if name in self._entries else self._folded.get(name.casefold(), [])
        if len(found) != 1:
            raise ModelError(f"{record.place}: {unknown('component under ' + repr('fed by'), name, self._entries)}")
        if len(found[0].names) > 1:
            raise ModelError(f"{record.where('fed by')}: {shown(name)} is several components; give each its own row")
        return found[0].name
