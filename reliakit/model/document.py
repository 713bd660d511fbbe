"""A system as plain data: the content of a model file, and of the `model` attribute of a run."""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

from . import structures
from .checks import ModelError, ModelWarning, choice, listed, located, number, sequence, shown, whole
from .components import AnyComponent, Component, MultistateComponent
from .distributions import Scipy, Tabulated
from .laws import Empirical, Exponential, Fixed, Gamma, Law, Lognormal, Uniform, Weibull
from .structures import Part, Structure
from .system import Crews, System
from .trends import Intensity, PowerLaw, Seasonal, Sum, Trend

FORMAT = 1
"""The version of model files and saved runs. A later release reads every earlier version."""

LAWS: dict[str, type[Law]] = {
    law.__name__.lower(): law
    for law in (Exponential, Weibull, Gamma, Lognormal, Uniform, Fixed, Empirical, Scipy, Tabulated)
}
TRENDS: dict[str, type[Trend]] = {"power_law": PowerLaw, "seasonal": Seasonal, "intensity": Intensity}
_KINDS = ("series", "parallel", "k_of_n", "total", "at_least", "paths", "cuts", "network", "max_flow")
_MOST_INLINE_DEPTH = 100


def to_document(system: System) -> dict[str, Any]:
    """The system as dicts, lists, text and numbers. Nested structures become named blocks."""
    gates = [part for part in system.structure.walk() if isinstance(part, Structure)]
    label = {id(gate): f"b{i}" for i, gate in enumerate(gates, 1)}
    blocks = {label[id(gate)]: _write_structure(gate, label) for gate in gates}
    document = {
        "format": FORMAT,
        "time_unit": system.time_unit,
        "crews": system.crews and asdict(system.crews),
        "structure": blocks.pop(label[id(system.structure)]),
        "blocks": blocks,
        "components": [_write_component(component) for component in system.components],
    }
    return {key: value for key, value in document.items() if value}


def _write_structure(gate: Structure, label: Mapping[int, str]) -> dict[str, Any]:
    parts = [part if isinstance(part, str) else {"block": label[id(part)]} for part in gate.parts]
    if graph := gate.graph:
        table: dict[str, Any] = {"kind": gate.kind}
        two = len(graph.terminals) == 2
        table |= (
            dict(zip(("source", "terminal"), graph.terminals, strict=True)) if two else {"terminals": graph.terminals}
        )
        table["edges"] = [[part, *ends] for part, ends in zip(parts, graph.edges, strict=False)]
        nodes = dict(zip(graph.failing, parts[len(graph.edges) :], strict=True))
        return table | ({"nodes": nodes} if nodes else {})
    if gate.kind == "at_least":
        return {"kind": gate.kind, "level": gate.threshold, "part": parts[0]}
    return {"kind": gate.kind, **({"k": gate.threshold} if gate.kind == "k_of_n" else {}), "parts": parts}


def _write_value(value: Any) -> Any:
    if isinstance(value, Law):
        return {"law": type(value).__name__.lower()} | {k: v for k, v in value.parameters.items() if v is not None}
    if isinstance(value, Sum):
        return [_write_value(term) | {"weight": weight} for weight, term in value.terms]
    if isinstance(value, Trend):
        kind = next(key for key, trend in TRENDS.items() if isinstance(value, trend))
        return {"trend": kind} | {key: getattr(value, key) for key in value.__dataclass_fields__}  # type: ignore[attr-defined]
    return value


def _write_component(component: AnyComponent) -> dict[str, Any]:
    given = {f.name: getattr(component, f.name) for f in fields(component) if getattr(component, f.name) != f.default}
    if isinstance(component, MultistateComponent):
        given["sojourn"] = [_write_value(law) if law else "never" for law in component.sojourn]
        given["trends"] = {str(state): _write_value(trend) for state, trend in enumerate(component.trends) if trend}
    return {key: _write_value(value) for key, value in given.items() if value != {}}


def _table(what: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} must be a table of keys and values, got {shown(value)}")
    return dict(value)


def call(make: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """`make(**arguments)`, with an unknown or missing key refused by name."""
    parameters = inspect.signature(make).parameters
    for key in arguments:
        choice("key", key, parameters)
    if missing := [key for key, p in parameters.items() if p.default is p.empty and key not in arguments]:
        raise ModelError(f"missing key {listed(missing)}")
    return make(**arguments)


def _tagged(what: str, value: Any, tag: str, options: Any) -> tuple[str, dict[str, Any]]:
    """The kind that a table's `tag` names, and the rest of the table."""
    table = _table(what, value)
    if tag not in table:
        raise ModelError(f"{what} needs a key {tag!r}, one of {listed(options, 12)}")
    return choice(tag, table.pop(tag), options), table


def _read_law(what: str, value: Any) -> Law | None:
    if isinstance(value, Law) or value == "never":
        return value if isinstance(value, Law) else None
    if isinstance(value, int | float):
        raise ModelError(f'{what} must be a law, such as "exponential(mean={value})" or "fixed({value})"')
    kind, table = _tagged(what, value, "law", LAWS)
    with located(what):
        return call(LAWS[kind], table)


def _read_trend(what: str, value: Any) -> Trend:
    terms = []
    for term in value if isinstance(value, list) else [value]:
        kind, table = _tagged(what, term, "trend", TRENDS)
        with located(what):
            terms.append((number("weight", table.pop("weight", 1), 0), call(TRENDS[kind], table)))
    return Sum(terms) if isinstance(value, list) or terms[0][0] != 1 else terms[0][1]


def _read_component(place: int, value: Any) -> AnyComponent:
    table = _table(f"component {place}", value)
    label = f"component {shown(table.get('name', place))}"
    with located(label):
        for key, item in table.items():
            if key in ("life", "repair", "idle_life"):
                table[key] = _read_law(key, item)
            elif key in ("life_trend", "repair_trend"):
                table[key] = _read_trend(key, item)
            elif key == "sojourn":
                table[key] = [_read_law(f"state {s}: sojourn", law) for s, law in enumerate(sequence(key, item))]
            elif key == "trends":
                states = {s: int(s) if s.isdecimal() and len(s) < 9 else s for s in _table(key, item)}
                table[key] = {states[s]: _read_trend(f"state {s}: trend", trend) for s, trend in item.items()}
    try:
        return call(MultistateComponent if {"levels", "transitions", "sojourn"} & set(table) else Component, table)
    except ModelError as error:
        raise ModelError(error if str(error).startswith("component ") else f"{label}: {error}") from None


def _read_structure(value: Any, block: Callable[[Any], Part], depth: int = 0) -> Part:
    if not isinstance(value, Mapping):
        return structures.as_part(value)
    if set(value) == {"block"}:
        return block(value["block"])
    if depth > _MOST_INLINE_DEPTH:
        raise ModelError(f"structures nest more than {_MOST_INLINE_DEPTH} deep; name the inner ones as blocks")
    kind, table = _tagged("a structure", value, "kind", _KINDS)

    def part(item: Any) -> Part:
        return _read_structure(item, block, depth + 1)

    def parts(items: Any) -> list[Part]:
        return [part(item) for item in sequence("parts", items)]

    def edges(items: Any) -> Any:
        if isinstance(items, Mapping):
            return items
        rows = [sequence("an edge", edge) for edge in sequence("edges", items)]
        return [[*parts(row[:1]), *row[1:]] for row in rows]

    readers: dict[str, Callable[[Any], Any]] = {
        "part": part,
        "parts": parts,
        "edges": edges,
        "sets": lambda sets: [parts(members) for members in sequence("sets", sets)],
        "nodes": lambda nodes: {n: part(p) for n, p in nodes.items()} if isinstance(nodes, Mapping) else nodes,
    }
    make = getattr(structures, kind)
    makers: dict[str, Callable[..., Structure]] = {"k_of_n": lambda k, parts: make(k, *parts)}
    makers |= dict.fromkeys(("series", "parallel", "total"), lambda parts: make(*parts))
    return call(makers.get(kind, make), {key: readers[key](v) if key in readers else v for key, v in table.items()})


def _read_blocks(blocks: dict[str, Any]) -> Callable[[Any], Part]:
    """Build every block after those that it uses, and return the way to look one up."""
    uses: dict[str, list[str]] = {name: [] for name in blocks}
    for name, table in blocks.items():
        stack = [table]
        while stack:
            item = stack.pop()
            if isinstance(item, Mapping) and set(item) == {"block"}:
                uses[name].append(choice("block", item["block"], blocks))
            elif isinstance(item, Mapping | list):
                stack += item.values() if isinstance(item, Mapping) else item
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise ModelError(f"blocks form a cycle: {' -> '.join(map(repr, reversed(error.args[1])))}") from None
    made: dict[str, Part] = {}

    def block(name: Any) -> Part:
        return made[choice("block", name, blocks)]

    for name in order:
        with located(f"block {name!r}"):
            made[name] = _read_structure(blocks[name], block)
    return block


def check_format(version: Any) -> None:
    """Refuse a format version that this release cannot read."""
    if whole("format", version) > FORMAT:
        raise ModelError(f"format {version} is newer than this reliakit reads (up to {FORMAT}); upgrade reliakit")


def from_document(document: Any) -> System:
    """The system that `document` states. Without a structure, it is a supply tree: every component is needed."""

    def read(
        format: Any,
        components: Any,
        structure: Any = None,
        blocks: Any = None,
        crews: Any = None,
        time_unit: Any = None,
    ) -> System:
        items = [_read_component(i, item) for i, item in enumerate(sequence("components", components), 1)]
        block = _read_blocks({} if blocks is None else _table("blocks", blocks))
        if structure is None and not any(item.fed_by for item in items):
            raise ModelError("missing key 'structure'; only a supply tree, with fed_by, can do without")
        with located("structure"):
            top = (
                structures.series(*(c.name for c in items)) if structure is None else _read_structure(structure, block)
            )
        with located("crews"):
            limit = None if crews is None else call(Crews, _table("crews", crews))
        return System(top, items, crews=limit, time_unit=time_unit)

    table = _table("a model", document)
    check_format(table.get("format", FORMAT))
    return call(read, table)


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


def provenance(system: System, seed: int) -> dict[str, Any]:
    """The attributes by which a result explains and repeats itself. The seed is text: netCDF has no long integers."""
    return {"format": FORMAT, "model": to_json(system), "seed": str(seed)}


def system_of(result: Any) -> System:
    """The system that a result of `simulate`, an estimator or a study came from, read from its attributes."""
    text = getattr(result, "attrs", {}).get("model")
    if "scenario_model" in getattr(result, "coords", ()) and not result["scenario_model"].ndim:
        text = result["scenario_model"].item()  # one scenario, selected from a comparison
    elif "scenarios" in getattr(result, "attrs", ()) and "scenario_model" not in result.coords:
        raise ModelError("this scenario has lost its model; select it from the comparison without drop=True")
    if not isinstance(text, str):
        raise ModelError(
            f"expected a Dataset from rk.simulate, with the model in its attributes, got a {type(result).__name__} "
            "without one"
        )
    return from_json(text)
