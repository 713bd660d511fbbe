"""How a system looks in a notebook."""

from html import escape
from typing import TYPE_CHECKING

from .components import AnyComponent, Component
from .laws import Fixed, Law

if TYPE_CHECKING:
    from .system import System

_MOST_ROWS = 30


def _cells(component: AnyComponent) -> dict[str, str]:
    if isinstance(component, Component):
        fields = component.__dataclass_fields__
        values = {key: getattr(component, key) for key in fields if getattr(component, key) != fields[key].default}
        values = {"name": component.name, "life": "never fails", "repair": "never repaired"} | values
    else:
        values = {"name": component.name, "levels": ", ".join(f"{level:g}" for level in component.levels)}
        values["sojourn"] = ", ".join(str(law or "absorbing") for law in component.sojourn)
        if any(component.trends):
            values["trends"] = "; ".join(f"{s}: {trend}" for s, trend in enumerate(component.trends) if trend)
            values["clock"] = component.clock
    return {key: _shown(value) for key, value in values.items()}


def _shown(value: object) -> str:
    if isinstance(value, Law) and "mean=" not in str(value) and not isinstance(value, Fixed):
        return f"{value}, mean {value.mean:.6g}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def system_html(system: "System") -> str:
    """A heading, the structure, and a table of the components with the columns that any of them uses."""
    rows = [_cells(component) for component in system.components[:_MOST_ROWS]]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    count, crews = len(system.components), system.crews
    facts = [f"{count} component{'s' * (count != 1)}"]
    facts.append(f"{crews.count} repair crew{'s' * (crews.count != 1)} ({crews.policy})" if crews else "no crew limit")
    facts += [f"time in {system.time_unit}"] if system.time_unit else []

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(c)}</{tag}>' for c in cells) + "</tr>"

    body = "".join(line("td", [row.get(key, "") for key in columns]) for row in rows)
    more = f"<p>and {count - len(rows)} more</p>" if count > len(rows) else ""
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>System</b>: {escape(', '.join(facts))}<br><code>{escape(repr(system.structure))}</code></p>"
        f"<table><thead>{line('th', [key.replace('_', ' ') for key in columns])}</thead><tbody>{body}</tbody></table>"
        f"{more}</div>"
    )
