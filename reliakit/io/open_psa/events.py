"""The values of events and parameters, and the one time unit in which they stand."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

from ...model.checks import ModelError, listed, located, unknown, warn
from ...model.units import known_unit
from ..markup import Node
from .built_ins import BUILT_INS, Behaviour, Value, as_behaviour
from .definitions import Definition, Definitions
from .expressions import DEVIATES, MISSION_TIME, evaluate

_TIME_UNITS = {"hours": "h", "hours-1": "h", "fit": "h", "years": "yr", "years-1": "yr"}
_OTHER_UNITS = ("bool", "int", "float", "demands", "unitless")
_PER_HOUR_IN_FIT = 1e-9
_CONVERSIONS = {"yr": (12, 24, 52, 365, 8760), "h": (8760,)}  # factors by which people convert from each unit
_CONVERSION_TOLERANCE = 0.004  # a year is also 365.25 or 366 days


class Evaluator:
    """Works out the definitions that `starts` need. One that fails is an error only where it is used."""

    def __init__(self, definitions: Definitions, starts: list[Definition]) -> None:
        self._definitions = definitions
        self._values: dict[Definition, Value | ModelError] = {}
        self._per_hour: set[Definition] = set()
        self._timed: set[Definition] = set()  # those that depend on a declared time unit, or on the mission time
        self._units: dict[str, Any] = {}
        self._from_fit: dict[str, None] = {}
        self._deviates: list[str] = []
        self._factors: list[tuple[float, Any]] = []
        self._bare_times: list[Any] = []
        for definition in definitions.in_order(start for start in starts if start.body is not None):
            self._add(definition)

    @property
    def used(self) -> set[Definition]:
        """The definitions that have been worked out."""
        return set(self._values)

    def _add(self, definition: Definition) -> None:
        try:
            self._values[definition] = evaluate(definition.body, partial(self._look_up, definition))
        except ModelError as error:
            self._values[definition] = error
        if definition.node.get("unit") == "hours-1":
            self._per_hour.add(definition)
        for node in [definition.node, *definition.body.iter()]:
            unit = node.get("unit", "float")
            if unit in _TIME_UNITS:
                self._units[_TIME_UNITS[unit]] = node
            elif unit not in _OTHER_UNITS:
                raise node.fault(str(unknown("unit", unit, [*_TIME_UNITS, *_OTHER_UNITS])))
        if any(node.tag in DEVIATES for node in definition.body.iter()):
            self._deviates.append(definition.name)
        if self._is_timed(definition.body, definition) or definition.node.get("unit") in _TIME_UNITS:
            self._timed.add(definition)

    def _is_timed(self, node: Any, user: Definition) -> bool:
        """Whether an expression has a time unit. Notes each constant that scales one, or stands beside one."""
        if node.tag == "parameter":
            return node.get("unit") in _TIME_UNITS or self._definitions.find(node, user.scope) in self._timed
        timed = [self._is_timed(child, user) for child in node]
        bare = [child for child, is_timed in zip(node, timed, strict=True) if not is_timed]
        if node.tag in ("mul", "div") and any(timed):
            for child in bare:
                with suppress(ModelError, TypeError):
                    self._factors.append((abs(evaluate(child, partial(self._look_up, user))), node))  # type: ignore[arg-type]
        if node.tag in BUILT_INS:
            rates = {"GLM": node[1:3], "Weibull": node[:1], "exponential": node[:1]}.get(node.tag, node[:2])
            self._bare_times += [child for child in rates if child in bare and child.get("value") not in ("0", "0.0")]
        return any(timed) or node.tag in MISSION_TIME

    def _look_up(self, user: Definition, reference: Node) -> Value:
        """A value in FIT stays so within definitions in FIT, and becomes a rate per hour where another uses it."""
        used = self._definitions.find(reference, user.scope)
        value = self._value(used)
        is_in_fit = "fit" in (used.node.get("unit"), reference.get("unit"))
        if used in self._per_hour and "fit" in (user.node.get("unit"), reference.get("unit")):
            raise reference.fault(
                f"{used.name!r} is a rate per hour, and is used as one in FIT; state both in one unit"
            )
        if used in self._per_hour or (is_in_fit and user.node.get("unit") != "fit"):
            self._per_hour.add(user)
            if is_in_fit and isinstance(value, float):
                self._from_fit[used.name] = None
                return value * _PER_HOUR_IN_FIT
        return value

    def _value(self, definition: Definition) -> Value:
        value = self._values[definition]
        if isinstance(value, ModelError):
            raise value
        return value

    def constant(self, definition: Definition) -> float:
        """A value that must be a plain number."""
        value = self._value(definition)
        if not isinstance(value, float):
            raise definition.node.fault(
                f"{definition.name} depends on the mission time, which cannot be represented yet"
            )
        return value

    def behaviour(self, event: Definition) -> Behaviour:
        """What an event does."""
        value = self._value(event)
        with located(f"{event.node.place}: basic event {event.name!r}"):
            return as_behaviour(value)

    def warn_of_changes(self) -> None:
        """Say which values were converted or replaced by their means."""
        if self._from_fit:
            warn(f"parameter {listed(self._from_fit)} is in FIT, and is multiplied by 1e-9 where it is used")
        if self._deviates:
            warn(f"the random deviates in {listed(self._deviates)} are taken at their means")

    def time_unit(self, wanted: str | None, *, has_laws: bool) -> str | None:
        """The unit of the events' laws. Where the files seem to convert their own unit, `wanted` must say to what."""
        if len(self._units) > 1:
            hours = self._units["h"].place
            raise self._units["yr"].fault(f"this is in years, and {hours} is in hours; state the model in one unit")
        if not self._units:
            return wanted
        (unit,) = self._units
        converting = next((node for factor, node in self._factors if _converts(factor, unit)), None)
        if wanted is not None and known_unit(wanted) != unit and converting is None:
            raise ModelError(f"the files state their times in {unit!r}, not in {wanted!r}")
        if wanted is None and has_laws and converting is not None:
            doubt = f"<{converting.tag}> seems to convert a value in {unit} to another unit; pass time_unit= to say in "
            if unit == "yr":
                raise converting.fault(doubt + "which the mission time is, such as time_unit='h'")
            warn(f"{converting.place}: {doubt}which the mission time is; it is taken to be hours")
        elif wanted is None and has_laws and unit == "yr" and self._bare_times:
            warn(
                f"{self._bare_times[0].place}: this rate or time has no unit, and is read in years like "
                f"{self._units[unit].place}; convert it, or confirm with time_unit='yr'"
            )
        return wanted or unit


def _converts(factor: float, unit: str) -> bool:
    size = max(factor, 1 / factor) if factor else 0
    return any(math.isclose(size, known, rel_tol=_CONVERSION_TOLERANCE) for known in _CONVERSIONS[unit])
