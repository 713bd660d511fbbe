"""What rows share: repair crews, stocks of spares, and common causes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

from ...model.checks import ModelError, listed, located
from ...model.common_causes import CommonCause
from ...model.resources import Crews, Spares
from ..records import Record
from .entries import Entry, name_in

_FACTORS = {"beta factor": "beta", "mgl factors": "mgl", "alpha factors": "alpha"}


class _Group:
    """Rows that share something. What describes it may stand on any of them, or on all alike."""

    def __init__(self, name: str, entries: list[Entry]) -> None:
        self.name, self.entries = name, entries
        self.members = [name for entry in entries for name in entry.names]
        self.place = entries[0].place

    def value(self, key: str, read: Callable[[Record, str], Any], *, required: bool = False) -> Any:
        stated = {read(entry.record, key): entry for entry in self.entries if key in entry.record}
        if len(stated) > 1:
            last = list(stated.values())[-1].record
            raise ModelError(
                f"{last.where(key)}: the rows of {self.name!r} disagree ({listed(stated)}); give one value"
            )
        if required and not stated:
            raise ModelError(f"{self.place}: {self.name!r} has nothing under {key!r}; fill it in on one of its rows")
        return next(iter(stated), None)


def _groups(entries: list[Entry], key: str, unnamed: Callable[[Entry], tuple[Hashable, str] | None]) -> list[_Group]:
    """The rows by their name under `key`. For a row without one, `unnamed` gives a group and its name, or None."""
    rows: dict[Hashable, list[Entry]] = {}
    names: dict[Hashable, str] = {}
    for entry in (entry for entry in entries if entry.names):
        name = name_in(entry.record, key)
        found = (name.casefold(), name) if name else unnamed(entry)
        if found:
            names.setdefault(*found)
            rows.setdefault(found[0], []).append(entry)
    return [_Group(names[identity], members) for identity, members in rows.items()]


def crews_of(entries: list[Entry]) -> list[Crews]:
    """The crews of each trade. Rows that give a number of crews and no trade share those crews."""
    pools = []
    for group in _groups(entries, "crew", lambda entry: ((), "the crews") if "crews" in entry.record else None):
        count = group.value("crews", lambda record, key: record.count(key, 1), required=True)
        policy = group.value("crew policy", lambda record, key: record.text(key).casefold())
        with located(group.place):
            pools.append(Crews(count, policy or "fifo", serves=group.members))
    return pools


def spares_of(entries: list[Entry]) -> list[Spares]:
    """The stocks. A row that names no spare part has a stock of its own."""

    def own(entry: Entry) -> tuple[Hashable, str] | None:
        return (entry, entry.name) if "spares" in entry.record else None

    stocks = []
    for group in _groups(entries, "spare part", own):
        stock = group.value("spares", lambda record, key: record.count(key, 0), required=True)
        lead_time = group.value("lead time", Record.duration, required=True)
        with located(group.place):
            stocks.append(Spares(stock, lead_time, serves=group.members))
    return stocks


def common_causes_of(entries: list[Entry]) -> list[CommonCause]:
    """The common causes. Factors without a name are common to the rows of their block, or to a row's copies."""
    with_factors = {
        entry.block.casefold() for entry in entries if _has_factors(entry) and "common cause" not in entry.record
    }

    def of_block(entry: Entry) -> tuple[Hashable, str] | None:
        if entry.block and entry.block.casefold() in with_factors:
            return (entry.block.casefold(),), f"{entry.block} common cause"
        return (entry, f"{entry.name} common cause") if _has_factors(entry) and len(entry.names) > 1 else None

    causes = []
    for group in _groups(entries, "common cause", of_block):
        factors = {
            argument: group.value(key, Record.number if key == "beta factor" else Record.numbers)
            for key, argument in _FACTORS.items()
        }
        repair = group.value("common repair", Record.law)
        with located(group.place):
            causes.append(CommonCause(group.name, group.members, repair=repair, **factors))
    return causes


def _has_factors(entry: Entry) -> bool:
    return not entry.record.cells.keys().isdisjoint(_FACTORS)
