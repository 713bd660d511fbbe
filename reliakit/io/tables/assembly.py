"""A sheet as a system."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby
from typing import Any

from ...model.checks import ModelError, choice, listed, located, warn
from ...model.resources import Crews
from ...model.system import System
from ...model.units import known_unit
from ..columns import Naming
from ..reading import Reading, spans
from ..records import Notation, Record, TimeUnits, find_decimal_mark, option_laws, report_unread
from ..vocabulary import LAW_FIELDS, TIME_POWERS
from .blocks import block_structure
from .doubts import check_figures
from .entries import Entry, components_of, entries_of
from .fitting import drop_idle_capacities, fit_columns
from .layout import Layout, find_layout
from .leftovers import check_columns
from .networks import network_structure, terminals_of
from .remarks import Remarks, check_remarks
from .rows import records_of
from .settings import Settings
from .sharing import common_causes_of, crews_of, spares_of
from .sheets import Marks, Row, Sheet


def table_system(
    sheet: Sheet,
    naming: Naming,
    reading: Reading,
    *,
    source: Hashable | None = None,
    terminal: Hashable | None = None,
    terminals: Iterable[Hashable] | None = None,
    flow: bool = False,
    life: Any = None,
    repair: Any = None,
    crews: Crews | Sequence[Crews] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> System:
    """The system that a sheet states. `life` and `repair` fill in where a row has none."""
    layout = find_layout(sheet, naming, reading)
    has_links = any("from" in table.used for table in layout.tables)
    settings = Settings(layout.titles, sheet, reading, has_links=has_links)
    ends = terminals_of(source, terminal, terminals) or settings.texts("terminals")
    wants_network = bool(ends) or source is not None or terminal is not None
    flow = flow or settings.flag("flow")

    for table in layout.tables:
        fit_columns(table, sheet, reading, has_terminals=wants_network, decimal=decimal)
    if not (flow or wants_network or settings.flag("levels")):
        drop_idle_capacities(layout.tables)

    notation = Notation()
    records, notes = _records(layout, sheet, notation, reading, has_life=life is not None)
    options = {"life": life, "repair": repair}
    units = TimeUnits().add(records)
    wanted_unit = _wanted_unit(time_unit, settings, units)
    notation.time_unit = units.choose(wanted_unit, options)
    if decimal is None:
        notation.decimal = find_decimal_mark(records, sheet.usual_decimal)
    else:
        notation.decimal = choice("decimal mark", decimal, (".", ","))
    if notation.decimal == ",":
        reading.state("Decimal mark", "comma")
    defaults = option_laws(options, notation.time_unit, time_unit is not None, reading)

    entries = entries_of(records, reading, bare_names=life is not None)
    is_network = any("from" in record or "to" in record for record in records)
    components = components_of(entries, defaults, with_capacity=flow or not is_network)
    if is_network:
        structure = network_structure(entries, ends, flow=flow)
    elif wants_network or flow:
        raise ModelError(
            "source= and terminal= are for a network, and this table has nothing under 'from' and 'to'; "
            "name those columns as in columns={'Bus A': 'from', 'Bus B': 'to'}"
        )
    else:
        structure = block_structure(entries, settings.text("top block"), reading)
    system = System(
        structure,
        components,
        crews=_crews(crews, entries, settings, notation),
        spares=spares_of(entries),
        common_causes=common_causes_of(entries),
        stops_when_down=settings.flag("stops when down"),
        outage_cost=settings.number("outage cost", "down cost", notation) or 0,
        time_unit=notation.time_unit,
    )

    _check_capacities(system, entries, is_network=is_network and not flow)
    report_unread(records, reading)
    for _, of_one_table in groupby(entries, key=lambda entry: id(entry.record.columns)):
        in_use = [entry.record for entry in of_one_table]
        check_figures(in_use, sheet.marks or Marks(), is_decimal_chosen=decimal is not None)
    stated_units = units.stated | {known_unit(wanted_unit) or ""} - {""}
    remarks = Remarks(entries, stated_units, has_bare_times=bool(units.bare) and "time unit" not in settings)
    check_remarks(remarks, layout, [*settings.others, *notes], sheet, entries, reading)
    return system


def _records(
    layout: Layout, sheet: Sheet, notation: Notation, reading: Reading, *, has_life: bool
) -> tuple[list[Record], list[Row]]:
    """The records of all the tables, and the notes among them."""
    records, notes = [], []
    for table in layout.tables:
        own_records, own_notes = records_of(table, sheet, notation, reading, bare_names=has_life)
        records += own_records
        notes += own_notes
        reading.state("Header", sheet.place(table.header.number))
        reading.state(f"{sheet.word.capitalize()}s read", spans(row.number for row in table.body))
        for key, column in table.used.items():
            is_bare = column.holds in TIME_POWERS and column.unit is None
            unit = f", in {column.unit_text}" if column.unit else ", in the time unit or its cells' own" * is_bare
            reading.columns.append((column.label, key + unit))
        check_columns(table, sheet, reading)
    if not has_life and all(table.used.keys().isdisjoint(LAW_FIELDS["life"]) for table in layout.tables):
        raise ModelError(
            f"no column gives a life: add 'mttf', 'failure rate' or 'life'; "
            f"found {listed(layout.tables[0].header.filled)}. "
            "Say which it is, as in columns={'Uptime': 'mttf'} for a mean or 'failure rate' for a rate, adding the "
            "column's own unit in brackets if its header has none, "
            "or pass life="
        )
    return records, notes


def _wanted_unit(option: str | None, settings: Settings, units: TimeUnits) -> str | None:
    stated = settings.text("time unit")
    is_needed = units.has_bare_figures or not units.stated or "outage cost" in settings
    if not is_needed and (option or not known_unit(stated)):
        return option
    if option and stated and (known_unit(option) or option) != (known_unit(stated) or stated):
        raise ModelError(f"{settings.place('time unit')} is {stated!r}, and time_unit= is {option!r}; keep one")
    return option or stated


def _crews(option: Any, entries: list[Entry], settings: Settings, notation: Notation) -> Any:
    """The crews that are passed, or else those that the sheet states."""
    pools = crews_of(entries)
    count = settings.number("crews", "crews", notation)
    if count is not None:
        with located(settings.place("crews")):
            pools.append(Crews(count, settings.text("crew policy") or "fifo"))  # type: ignore[arg-type]
    elif "crew policy" in settings:
        raise ModelError(f"{settings.place('crew policy')} needs a row 'crews' with their number")
    if option is not None and pools:
        warn("the crews that are passed replace those that the table states")
    return pools if option is None else option


def _check_capacities(system: System, entries: list[Entry], *, is_network: bool) -> None:
    """Say what capacities do, where that may not be what is expected."""
    stated = [entry.record for entry in entries if entry.names and "capacity" in entry.record]
    if not stated:
        return
    where = stated[0].where("capacity")
    confirm = f"columns={{{stated[0].columns['capacity'].label!r}: None}}"
    if is_network:
        warn(f"{where} is not used, as a network asks only whether links work; pass flow=True, or {confirm}")
        for record in stated:
            record.unread.discard("capacity")
        return
    kinds = {part.kind for part in system.structure.walk() if not isinstance(part, str)}
    if "at_least" in kinds and system.full_level == 1:
        return
    if len(stated) < sum(bool(entry.names) for entry in entries):
        blank = next(entry.record for entry in entries if entry.names and "capacity" not in entry.record)
        warn(f"{blank.place}: the capacity is blank, so it is 1, and limits all that is in series with it; fill it in")
