"""A system as a table. What is written is read back first, so a table that would say something else is refused."""

from __future__ import annotations

import csv
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from ...model.checks import ModelError, ModelWarning, listed, located, shown
from ...model.components import Component
from ...model.fields import all_fields, given_fields
from ...model.laws import Exponential, Fixed, Law
from ...model.structures import Part, Structure, identity
from ...model.system import System
from ...model.units import HOURS
from ..cells import law_text, number_text
from ..columns import Naming
from ..files import as_path, replacing
from ..reading import Reading
from ..vocabulary import FIELDS, TIME_POWERS
from .assembly import table_system
from .rows import needs_apostrophe
from .sheets import csv_sheet

Cells = dict[str, Any]

_LEADING = ("name", "block", "need")
_NOT_IN_TABLES = ("life_trend", "repair_trend", "clock")
_COST_COLUMNS = {
    "repair": "repair cost",
    "replacement": "replacement cost",
    "inspection": "test cost",
    "down": "down cost",
}
_PLAN_COLUMNS = {
    "inspection": {
        "every": "test interval",
        "first": "first test",
        "duration": "test duration",
        "detection": "test detection",
    },
    "replacement": {
        "age": "replacement age",
        "every": "replacement interval",
        "first": "first replacement",
        "duration": "replacement duration",
    },
    "costs": _COST_COLUMNS,
}


def write_table(system: System, path: Any) -> None:
    """Write a system as CSV or XLSX."""
    is_workbook = as_path(path).suffix.lower() == ".xlsx"
    with replacing(path) as scratch:
        try:
            lines = table_lines(system)
            (_write_workbook if is_workbook else _write_csv)(lines, scratch)
            _check_same(system, _read_back(scratch, is_workbook))
        except ModelError as error:
            reason = str(error).rstrip(".")
            raise ModelError(f"{path}: a table cannot state this system: {reason}. Write it as .toml") from None


def table_lines(system: System) -> list[list[Any]]:
    """The settings, the header and the rows. Each number is a number, and each text a text."""
    rows = {component.name: _component_cells(component) for component in system.components}
    settings: list[list[Any]] = []
    if system.time_unit is not None:
        settings.append(["time unit", _Name(system.time_unit)])
    if system.stops_when_down:
        settings.append(["stops when down", "yes"])
    if system.outage_cost:
        settings.append(["outage cost", system.outage_cost])
    _add_resources(system, rows, settings)
    _check_is_tree(system)
    ordered = (_network_rows if system.structure.graph else _block_rows)(system.structure, rows, settings)
    used = {key for row in ordered for key in row}
    adds_capacities = system.structure.graph or "demand" in used or any(row.get("need") == "sum" for row in ordered)
    if "capacity" in used and not adds_capacities:
        settings.append(["levels", "yes"])
    used |= {FIELDS[key].needs[0] for key in used if FIELDS[key].needs and used.isdisjoint(FIELDS[key].needs)}
    keys = [*(key for key in _LEADING if key in used), *(key for key in FIELDS if key in used and key not in _LEADING)]
    header = [header_of(key, system.time_unit) for key in keys]
    return [*settings, *[[]] * bool(settings), header, *([row.get(key) for key in keys] for row in ordered)]


def header_of(key: str, time_unit: str | None) -> str:
    """A field's header, with the unit of its cells."""
    power = TIME_POWERS.get(FIELDS[key].holds)
    if power is None or time_unit not in HOURS:
        return key
    return f"{key} ({time_unit})" if power > 0 else f"{key} (1/{time_unit})"


class _Name(str):
    """A user's own text, as against a word of the table's."""


def _duration(law: Law) -> float | str:
    return law.value if isinstance(law, Fixed) else law_text(law)


def _component_cells(component: Any) -> Cells:
    with located(f"component {component.name!r}"):
        if not isinstance(component, Component):
            raise ModelError("it is multistate")
        cells: Cells = {"name": _Name(component.name)}
        for law, mean, text in ((component.life, "mttf", "life"), (component.repair, "mttr", "repair")):
            if isinstance(law, Exponential):
                cells[mean] = law.mean
            else:
                cells[text if law else mean] = law_text(law)
        for field, value in given_fields(component).items():
            if field in _PLAN_COLUMNS:
                plan = given_fields(value) or {"repair": 0.0}
                cells |= {
                    _PLAN_COLUMNS[field][key]: _duration(v) if isinstance(v, Law) else v for key, v in plan.items()
                }
            elif field in _NOT_IN_TABLES or field.replace("_", " ") not in FIELDS:
                raise ModelError(f"it has {field}=, for which there is no column")
            elif field not in ("name", "life", "repair"):
                writer: Any = {"idle_life": law_text, "delay": _duration, "fed_by": _Name}.get(field, float)
                cells[field.replace("_", " ")] = writer(value)
        return cells


def _add_resources(system: System, rows: dict[str, Cells], settings: list[list[Any]]) -> None:
    def give(what: str, names: Any, cells: Cells) -> None:
        for name in names:
            if name not in rows or not rows[name].keys().isdisjoint(cells):
                raise ModelError(f"{what} of {name!r} do not fit in one row of a component")
            rows[name] |= cells

    for number, crews in enumerate(system.crew_pools, 1):
        if crews.serves is None:
            settings += [["crews", crews.count], ["crew policy", crews.policy]]
        else:
            give(
                "the crews", crews.serves, {"crew": f"crew {number}", "crews": crews.count, "crew policy": crews.policy}
            )
    for number, spares in enumerate(system.spares, 1):
        cells = {"spare part": f"part {number}", "spares": spares.stock, "lead time": _duration(spares.lead_time)}
        give("the spares", spares.serves, cells)
    for cause in system.common_causes:
        if cause.inspection:
            raise ModelError(f"common cause {cause.name!r} has tests of its own")
        cells = {"common cause": _Name(cause.name)}
        if cause.beta is not None:
            cells["beta factor"] = cause.beta
        else:
            cells["mgl factors" if cause.mgl else "alpha factors"] = "; ".join(
                map(number_text, cause.mgl or cause.alpha or ())
            )
        if cause.repair:
            cells["common repair"] = law_text(cause.repair)
        give("the common causes", cause.members, cells)


def _check_is_tree(system: System) -> None:
    gates = [part for part in system.structure.walk() if isinstance(part, Structure)]
    uses = Counter(identity(part) for gate in gates for part in gate.parts)
    for part in system.structure.walk():
        if uses[identity(part)] > 1:
            raise ModelError(f"{shown(part)} stands in the structure more than once")
    unused = [component.name for component in system.components if component.name not in uses]
    if unused:
        raise ModelError(f"{listed(unused)} is not in the structure")


def _network_rows(top: Structure, rows: dict[str, Cells], settings: list[list[Any]]) -> list[Cells]:
    assert top.graph
    if top.graph.failing or not all(isinstance(part, str) for part in top.parts):
        raise ModelError("its network has nodes that fail, or links of several components")
    for name, (start, end) in zip(top.parts, top.graph.edges, strict=True):
        rows[str(name)] |= {"from": _Name(start), "to": _Name(end)}
    settings.append(["terminals", *map(_Name, top.graph.terminals)])
    if top.kind == "max_flow":
        settings.append(["flow", "yes"])
    return list(rows.values())


def _rule(gate: Structure) -> tuple[Cells, tuple[Part, ...]]:
    """What the rows of a block say of it, and its members."""
    inner = gate.parts[0]
    if gate.kind == "at_least":
        is_total = isinstance(inner, Structure) and inner.kind == "total"
        return {"demand": gate.threshold}, inner.parts if isinstance(inner, Structure) and is_total else gate.parts
    if gate.kind == "standby":
        chance = {"start failure": gate.start_failure} if gate.start_failure else {}
        return {"need": int(gate.threshold), "standby": "yes", **chance}, gate.parts
    if gate.graph:
        raise ModelError("it has a network inside another structure")
    return {"need": {"series": "all", "parallel": 1, "total": "sum"}.get(gate.kind, int(gate.threshold))}, gate.parts


def _block_rows(top: Structure, rows: dict[str, Cells], settings: list[list[Any]]) -> list[Cells]:
    """The components in their own order, and a row for each inner block before its first component."""
    taken = {name.casefold() for name in rows}
    free_names: Iterator[str] = (name for name in (f"block {i}" for i in count(1)) if name not in taken)
    order = {name: (place, 0) for place, name in enumerate(rows)}
    placed = [(order[name], row) for name, row in rows.items()]
    stack: list[tuple[Structure, str, int]] = [(top, "" if top.kind == "series" else next(free_names), 0)]
    if stack[0][1]:
        settings.append(["top block", stack[0][1]])
    first: dict[Hashable, int] = {}
    for part in top.walk():
        first[identity(part)] = order[part][0] if isinstance(part, str) else min(first[identity(p)] for p in part.parts)
    while stack:
        gate, name, depth = stack.pop()
        rule, members = _rule(gate)
        firsts = [first[identity(member)] for member in members]
        is_in_order = firsts == sorted(firsts)
        inner = []
        for place, member in enumerate(members, 1):
            row = rows[member] if isinstance(member, str) else {"name": next(free_names)}
            row |= ({"block": name, **rule} if name else {}) | ({} if is_in_order else {"place in block": place})
            if isinstance(member, Structure):
                inner.append((member, row["name"], depth + 1))
                if len(row) > 1:
                    placed.append(((first[id(member)], depth - len(first)), row))
        stack += reversed(inner)
    ordered = [row for _, row in sorted(placed, key=lambda pair: pair[0])]
    if any("block" in row for row in ordered):
        for row in ordered:
            row.setdefault("block", "series")
    return ordered


def _write_csv(lines: list[list[Any]], path: Path) -> None:
    def text(cell: Any) -> str:
        if isinstance(cell, str):
            return "'" + cell if isinstance(cell, _Name) and needs_apostrophe(cell) else cell
        return "" if cell is None else number_text(cell)

    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([text(cell) for cell in line] for line in lines)


def put_text(cell: Any, value: Any) -> None:
    """Put a value in a workbook's cell, so that text is never a formula and a number keeps all its digits."""
    from openpyxl.utils.exceptions import IllegalCharacterError

    if isinstance(value, _Name) and needs_apostrophe(value, as_formula=False):
        value = "'" + value
    try:
        cell.value = repr(value) if isinstance(value, float) else value  # openpyxl would round it to 16 digits
    except IllegalCharacterError:
        raise ModelError(f"a cell cannot hold {shown(value)}") from None
    if value is not None:
        cell.data_type = "s" if isinstance(value, str) else "n"
    if isinstance(value, str) and needs_apostrophe(value):
        cell.quotePrefix = True  # so that it stays text when it is edited


def fill_sheet(page: Any, lines: list[list[Any]]) -> int:
    """Write the lines to a worksheet, with a bold header that stays in view. Gives the header's row."""
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    top = lines.index([]) + 2 if [] in lines else 1
    for number, line in enumerate(lines, 1):
        for place, value in enumerate(line, 1):
            if value is not None:
                put_text(page.cell(number, place), value)
    for place in range(len(lines[top - 1])):
        longest = max(len(str(line[place] or "")) for line in lines if place < len(line))
        page.column_dimensions[get_column_letter(place + 1)].width = min(longest + 3, 45)
        page.cell(top, place + 1).font = Font(bold=True)
    page.freeze_panes = f"B{top + 1}"
    return top


def _write_workbook(lines: list[list[Any]], path: Path) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Components"
    fill_sheet(book.active, lines)
    book.save(path)


def _read_back(path: Path, is_workbook: bool) -> System:
    from .workbooks import workbook_sheet

    naming, reading = Naming(None), Reading()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return table_system(
            (workbook_sheet if is_workbook else csv_sheet)(path, None, naming, reading), naming, reading
        )


def _meaning(top: Structure, known: dict[Hashable, int]) -> int:
    """A number that is the same for structures which differ only in how a vote, or a single part, is spelled."""
    numbers: dict[Hashable, int] = {}
    for part in top.walk():
        key: Hashable = part
        if isinstance(part, Structure):
            inputs = tuple(numbers[identity(inner)] for inner in part.parts)
            need = {"series": len(inputs), "parallel": 1, "k_of_n": part.threshold}.get(part.kind)
            if len(inputs) == 1 and (need or part.kind == "total"):
                numbers[id(part)] = inputs[0]
                continue
            key = (need, inputs) if need else (part.kind, part.threshold, part.start_failure, inputs)
            if part.graph:
                key = (part.kind, part.graph.terminals, frozenset(zip(inputs, part.graph.edges, strict=True)))
        numbers[identity(part)] = known.setdefault(key, len(known))
    return numbers[id(top)]


def _check_same(system: System, back: System) -> None:
    """Refuse a table that is read back as another system. The order of names in a `serves` does not count."""
    for ours, theirs in zip(system.components, back.components, strict=False):
        if ours != theirs:
            raise ModelError(f"component {shown(ours.name)} would be read back as {theirs!r:.200}")

    def shared(each: System) -> dict[str, Any]:
        groups = {
            "crews": {replace(c, serves=tuple(sorted(c.serves))) if c.serves else c for c in each.crew_pools},
            "spares": {replace(spares, serves=tuple(sorted(spares.serves))) for spares in each.spares},
            "common_causes": {replace(cause, members=tuple(sorted(cause.members))) for cause in each.common_causes},
        }
        return all_fields(each) | groups | {"structure": _meaning(each.structure, known)}

    known: dict[Hashable, int] = {}
    ours_all, theirs_all = shared(system), shared(back)
    differing = [field for field in ours_all if ours_all[field] != theirs_all[field]]
    if differing:
        raise ModelError(f"its {differing[0].replace('_', ' ')} would be read back changed")
