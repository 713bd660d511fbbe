"""The account that a reader gives of a file: what it took each thing for, and what it left out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape

from ..model.checks import listed
from ..model.structures import Part, Structure
from ..model.system import System

_MOST_LINES = 40


@dataclass
class Reading:
    """What was understood of a file. A system that was read has one as `system.reading`; print it."""

    facts: list[tuple[str, str]] = field(default_factory=list)
    """Such as the sheet, the rows and the time unit, each with its label."""
    columns: list[tuple[str, str]] = field(default_factory=list)
    """Each header or attribute that is used, and what it is taken for."""
    structure: list[str] = field(default_factory=list)
    """The structure as an indented outline."""
    left_out: list[tuple[str, str]] = field(default_factory=list)
    """Everything that is not used: where it stands, and why."""
    warnings: list[str] = field(default_factory=list)

    def state(self, label: str, fact: str) -> None:
        """Record something that was understood."""
        self.facts.append((label, fact))

    def leave_out(self, place: str, reason: str) -> None:
        """Record something that is not used."""
        self.left_out.append((place, reason))

    def describe(self, system: System) -> None:
        """Add what can be told from the system itself."""
        self.state("Components", f"{len(system.components):,}")
        self.state("Time unit", system.time_unit or "not stated; all times are taken to share one unit")
        for behaviour, names in system.behaviours.items():
            if names and behaviour not in ("name", "life", "repair"):
                self.state(f"With {behaviour.replace('_', ' ')}", listed(names))
        self.structure = self.structure or outline(system.structure, {})

    def _sections(self) -> list[tuple[str, Sequence[tuple[str, str]]]]:
        return [
            ("Read", self.facts),
            ("Taken for", self.columns),
            ("Structure", [(line, "") for line in self.structure]),
            ("Left out", self.left_out or [("nothing", "")]),
            ("Warnings", [(message, "") for message in self.warnings]),
        ]

    def __str__(self) -> str:
        return self.text()

    def text(self, *, with_warnings: bool = True) -> str:
        """The account as plain text."""
        lines = []
        for title, rows in self._sections()[: None if with_warnings else -1]:
            width = min(max((len(left) for left, right in rows if right), default=0), 36)
            lines += [title] * bool(rows)
            lines += [f"  {left:{width}}  {right}".rstrip() for left, right in rows]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        body = []
        for title, rows in self._sections():
            body += [f'<tr><th colspan="2" style="text-align:left">{title}</th></tr>'] * bool(rows)
            body += [_html_row(left, right) for left, right in rows[:_MOST_LINES]]
            if len(rows) > _MOST_LINES:
                body.append(_html_row(f"and {len(rows) - _MOST_LINES:,} more; `reliakit check` prints them all", ""))
        count = f" ({len(self.warnings)} to check)" if self.warnings else ""
        return (
            f'<details open class="tex2jax_ignore mathjax_ignore"><summary>How the file was read{count}</summary>'
            f"<table><tbody>{''.join(body)}</tbody></table></details>"
        )


def _html_row(left: str, right: str) -> str:
    style = 'style="text-align:left;white-space:pre-wrap"'
    if not right:
        return f'<tr><td colspan="2" {style}>{escape(left)}</td></tr>'
    return f"<tr><td {style}>{escape(left)}</td><td {style}>{escape(right)}</td></tr>"


def _rule(gate: Structure) -> str:
    """When a structure works, in words."""
    count = len(gate.parts)
    if gate.graph:
        links = f"{len(gate.graph.edges):,} links and {len(gate.graph.nodes):,} nodes"
        return f"{gate.kind.replace('_', ' ')} of {links}, between {listed(gate.graph.terminals)}"
    return {
        "series": f"all of {count:,}",
        "parallel": f"1 of {count:,}",
        "k_of_n": f"{gate.threshold:g} of {count:,}",
        "standby": f"{gate.threshold:g} of {count:,}, the others in standby",
        "total": f"the summed capacity of {count:,}",
        "at_least": f"at least {gate.threshold:g} from",
    }.get(gate.kind, gate.kind)


def outline(top: Structure, labels: dict[int, str], most: int = 200) -> list[str]:
    """A structure as indented lines. `labels` has the names of blocks, by their `id`."""
    lines: list[str] = []
    stack: list[tuple[int, Part]] = [(0, top)]
    while stack and len(lines) < most:
        depth, part = stack.pop()
        if isinstance(part, str):
            lines.append("  " * depth + part)
            continue
        label = f"{labels[id(part)]}: " if id(part) in labels else ""
        line = "  " * depth + label + _rule(part)
        if part.graph or all(isinstance(inner, str) for inner in part.parts):
            line += f" ({listed(part.names, 12)})"
        else:
            stack += [(depth + 1, inner) for inner in reversed(part.parts)]
        lines.append(line)
    return lines + ["..."] * bool(stack)


def spans(numbers: Iterable[int], most: int = 12) -> str:
    """Rising numbers as "2-5, 8"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(texts[:most]) + (f" ... {texts[-1]}" if len(texts) > most else "")
