"""How a system looks in a notebook. It is given the system's fields, and shows whichever of them are set."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from .components import AnyComponent, Component
from .fields import given_fields
from .laws import Fixed, Law
from .resources import Crews

_MOST_ROWS = 30


def _cells(component: AnyComponent) -> dict[str, str]:
    values = given_fields(component)
    if isinstance(component, Component):
        values = {"name": component.name, "life": "never fails", "repair": "never repaired"} | values
    else:
        del values["transitions"]  # too wide for a cell
        values["levels"] = ", ".join(f"{level:g}" for level in component.levels)
        values["sojourn"] = ", ".join(str(law or "absorbing") for law in component.sojourn)
        values["trends"] = "; ".join(f"{state}: {trend}" for state, trend in enumerate(component.trends) if trend)
        if not values["trends"]:
            del values["trends"], values["clock"]
    return {key: _text(value) for key, value in values.items()}


def _text(value: object) -> str:
    if isinstance(value, Law) and "mean=" not in str(value) and not isinstance(value, Fixed):
        return f"{value}, mean {value.mean:.6g}"
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"


def system_html(fields: Mapping[str, Any], footer: str = "") -> str:
    """A heading, the structure, and a table of the components with the columns that any of them uses."""
    others = dict(fields)
    structure, components = others.pop("structure"), others.pop("components")
    facts = [_counted(len(components), "component")]
    crews = others.get("crews")
    if crews is None:
        facts.append("no crew limit")
    elif isinstance(crews, Crews) and crews.serves is None:
        facts.append(f"{_counted(others.pop('crews').count, 'repair crew')} ({crews.policy})")
    if "time_unit" in others:
        facts.append(f"time in {others.pop('time_unit')}")
    lines = [f"<b>System</b>: {escape(', '.join(facts))}", f"<code>{escape(repr(structure))}</code>"]
    lines += [escape(f"{key.replace('_', ' ')}: {_text(value)}") for key, value in others.items()]

    rows = [_cells(component) for component in components[:_MOST_ROWS]]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    head = _row("th", [key.replace("_", " ") for key in columns])
    body = "".join(_row("td", [row.get(key, "") for key in columns]) for row in rows)
    more = f"<p>and {len(components) - len(rows)} more</p>" if len(components) > len(rows) else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{more}{footer}</div>"
    )
