"""A system as plain data: the content of a model file, and of the `model` attribute of a run.

The keys are the fields of the model's classes, which are also their arguments. Writing goes through the fields, so it
needs no change for a new one. Reading needs one only for a value that is not a plain number, text or list.
"""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from functools import lru_cache, partial
from typing import Any

from .calls import as_table, call, check_keys, tagged
from .checks import ModelError, ModelWarning, located, number, sequence, shown, whole
from .common_causes import CommonCause
from .components import AnyComponent, Component, MultistateComponent
from .distributions import Scipy, Tabulated
from .fields import all_fields, given_fields
from .laws import Empirical, Exponential, Fixed, Gamma, Law, Lognormal, Uniform, Weibull
from .maintenance import Costs, Inspection, Replacement
from .resources import Crews, Spares
from .structure_document import read_blocks, read_structure, write_structure
from .structures import Structure, series
from .system import System
from .trends import Intensity, PowerLaw, Seasonal, Sum, Trend

FORMAT = 2
"""The version of model files and saved runs. A later release reads every earlier version."""

LAWS: dict[str, type[Law]] = {
    law.__name__.lower(): law
    for law in (Exponential, Weibull, Gamma, Lognormal, Uniform, Fixed, Empirical, Scipy, Tabulated)
}
TRENDS: dict[str, type[Trend]] = {"power_law": PowerLaw, "seasonal": Seasonal, "intensity": Intensity}

_FORMAT_1_FIELDS = {
    System: {"structure", "components", "crews", "time_unit"},
    Crews: {"count", "policy"},
    Component: {
        "name", "life", "repair", "down_at_start", "fed_by", "idle_life", "life_trend", "repair_trend", "clock",
        "capacity", "customers",
    },
    MultistateComponent: {"name", "levels", "transitions", "sojourn", "trends", "clock", "start"},
}  # fmt: skip


def to_document(system: System) -> dict[str, Any]:
    """The system as dicts, lists, text and numbers, in the oldest format that can hold it."""
    fields = given_fields(system)
    structure, blocks = write_structure(fields.pop("structure"))
    components = fields.pop("components")
    document: dict[str, Any] = {"format": 1 if _fits_format_1(system) else FORMAT}
    if system.time_unit:
        document["time_unit"] = fields.pop("time_unit")
    document |= {key: _write(value) for key, value in fields.items()}
    document["structure"] = structure
    if blocks:
        document["blocks"] = blocks
    return document | {"components": _write(components)}


def _fits_format_1(system: System) -> bool:
    stated = [system, *system.crew_pools, *system.components]
    if any(not given_fields(item).keys() <= _FORMAT_1_FIELDS.get(type(item), set()) for item in stated):
        return False
    has_instant = any(law and law.is_instant for component in system.components for law in component.sojourn)
    coupled_multistate = "multistate" in system.behaviours and (system.crews or "fed_by" in system.behaviours)
    has_standby = any(isinstance(part, Structure) and part.kind == "standby" for part in system.structure.walk())
    return not (has_instant or coupled_multistate or has_standby)


def _write(value: Any) -> Any:
    if isinstance(value, Law):
        parameters = {key: item for key, item in value.parameters.items() if item is not None}
        return {"law": type(value).__name__.lower()} | parameters
    if isinstance(value, Sum):
        return [_write(term) | {"weight": weight} for weight, term in value.terms]
    if isinstance(value, Trend):
        kind = next(key for key, trend in TRENDS.items() if isinstance(value, trend))
        return {"trend": kind} | all_fields(value)
    if isinstance(value, tuple):
        return [_write(item) for item in value]
    if not is_dataclass(value):
        return value
    table = {key: _write(item) for key, item in given_fields(value).items()}
    if isinstance(value, Crews):
        table["policy"] = value.policy
    if isinstance(value, MultistateComponent):  # TOML has no None
        table["sojourn"] = [law or "never" for law in table["sojourn"]]
        table["trends"] = {str(state): trend for state, trend in enumerate(table["trends"]) if trend}
        if not table["trends"]:
            del table["trends"]
    return table


@dataclass(frozen=True)
class Texts:
    """How to read what a file writes as text. Both take the text and the model's time unit."""

    law: Callable[[str, str | None], Law | None]
    """For a text such as "fixed(8 h)"."""
    time: Callable[[str, str | None], float]
    """For a text such as "6 month"."""


class _Reader:
    """Turns a table into an object. Each method reads one kind of value, and takes its key for the messages."""

    def __init__(self, texts: Texts | None, time_unit: Any) -> None:
        self.texts, self.time_unit = texts, time_unit
        self.by_key: dict[str, Callable[[str, Any], Any]] = {
            **dict.fromkeys(("life", "repair", "idle_life"), self.law),
            **dict.fromkeys(("life_trend", "repair_trend"), self.trend),
            **dict.fromkeys(("delay", "duration", "lead_time"), self.duration),
            **dict.fromkeys(("every", "first", "age"), self.time),
            "sojourn": self.sojourn,
            "trends": self.trends,
            "inspection": partial(self.one, Inspection),
            "replacement": partial(self.one, Replacement),
            "costs": self.costs,
            "crews": partial(self.several, Crews),
            "spares": partial(self.several, Spares),
            "common_causes": partial(self.several, CommonCause),
        }

    def arguments(self, table: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self.by_key[key](key, value) if key in self.by_key else value for key, value in table.items()}

    def one(self, kind: type, key: str, value: Any) -> Any:
        table = as_table(key, value)
        with located(key):
            return call(kind, self.arguments(table))

    def several(self, kind: type, key: str, value: Any) -> list[Any]:
        return [self.one(kind, key, item) for item in (value if isinstance(value, list) else [value])]

    def costs(self, key: str, value: Any) -> Costs:
        table = as_table(key, value)  # its `repair` and `inspection` are prices, not a law and a plan
        with located(key):
            return call(Costs, table)

    def law(self, key: str, value: Any) -> Law | None:
        if isinstance(value, Law):
            return value
        if value == "never":
            return None
        if isinstance(value, str) and self.texts:
            with located(key):
                return self.texts.law(value, self.time_unit)
        if isinstance(value, int | float):
            raise ModelError(f'{key} must be a law, such as "exponential(mean={value})" or "fixed({value})"')
        kind, table = tagged(key, value, "law", LAWS)
        with located(key):
            return call(LAWS[kind], table)

    def time(self, key: str, value: Any) -> Any:
        if isinstance(value, str) and self.texts:
            with located(key):
                return self.texts.time(value, self.time_unit)
        return value

    def duration(self, key: str, value: Any) -> Any:
        is_law = isinstance(value, Mapping) or (isinstance(value, str) and "(" in value)
        return self.law(key, value) if is_law else self.time(key, value)

    def sojourn(self, key: str, value: Any) -> list[Law | None]:
        return [self.law(f"state {state}: sojourn", law) for state, law in enumerate(sequence(key, value))]

    def trend(self, key: str, value: Any) -> Trend:
        terms = []
        for term in value if isinstance(value, list) else [value]:
            kind, table = tagged(key, term, "trend", TRENDS)
            with located(key):
                weight = number("weight", table.pop("weight", 1), 0)
                terms.append((weight, call(TRENDS[kind], table)))
        is_simple = not isinstance(value, list) and terms[0][0] == 1
        return terms[0][1] if is_simple else Sum(terms)

    def trends(self, key: str, value: Any) -> dict[Any, Trend]:
        trends = {}
        for state, trend in as_table(key, value).items():
            is_number = state.isdecimal() and len(state) < 9
            trends[int(state) if is_number else state] = self.trend(f"state {state}: trend", trend)
        return trends

    def component(self, place: int, value: Any) -> AnyComponent:
        table = as_table(f"component {place}", value)
        label = f"component {shown(table.get('name', place))}"
        kind = MultistateComponent if {"levels", "transitions", "sojourn"} & set(table) else Component
        with located(label):
            arguments = self.arguments(table)
        try:
            return call(kind, arguments)
        except ModelError as error:  # a component names itself, unless its name or a key is the fault
            raise ModelError(error if str(error).startswith("component ") else f"{label}: {error}") from None


def check_format(version: Any) -> None:
    """Refuse a format version that this release cannot read."""
    if whole("format", version) > FORMAT:
        raise ModelError(f"format {version} is newer than this reliakit reads (up to {FORMAT}); upgrade reliakit")


def from_document(document: Any, texts: Texts | None = None) -> System:
    """The system that `document` states. Without a structure, it is a supply tree: every component is needed."""
    table = as_table("a model", document)
    check_format(table.get("format", FORMAT))
    check_keys(table, known=["format", "blocks", *System.__dataclass_fields__], required=["format", "components"])
    del table["format"]
    reader = _Reader(texts, table.get("time_unit"))
    components = [
        reader.component(i, item) for i, item in enumerate(sequence("components", table.pop("components")), 1)
    ]
    block = read_blocks(as_table("blocks", table.pop("blocks", {})))
    if "structure" in table:
        with located("structure"):
            structure = read_structure(table.pop("structure"), block)
    elif any(component.fed_by for component in components):
        structure = series(*(component.name for component in components))
    else:
        raise ModelError("missing key 'structure'; only a supply tree, with fed_by, can do without")
    return System(structure, components, **reader.arguments(table))


@lru_cache(maxsize=4)
def to_json(system: System) -> str:
    """The system as JSON text."""
    return json.dumps(to_document(system), ensure_ascii=False, separators=(",", ":"))


@lru_cache(maxsize=16)
def from_json(text: str) -> System:
    """The system in the text of `to_json`. Its warnings were given when it was first stated."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"the stored model is not valid JSON: {error}") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return from_document(document)
