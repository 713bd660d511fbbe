"""Standard controls that take no more room than they need, and the rows that hold them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets

WHOLE_LABEL = {"description_width": "initial"}


def row(*children: widgets.Widget) -> widgets.Box:
    """Controls side by side, which wrap in a narrow window."""
    return widgets.Box(children, layout={"flex_flow": "row wrap", "align_items": "center", "grid_gap": "0 12px"})


def dropdown(label: str, options: Iterable[Any], value: Any) -> widgets.Dropdown:
    layout = {"width": "auto", "max_width": "260px"}
    return widgets.Dropdown(options=list(options), value=value, description=label, style=WHOLE_LABEL, layout=layout)


def number_box(label: str, value: int, least: int, most: int) -> widgets.BoundedIntText:
    layout = {"width": f"calc({len(label)}ch + 70px)"}
    return widgets.BoundedIntText(value, min=least, max=most, description=label, style=WHOLE_LABEL, layout=layout)


def checkbox(label: str, value: bool) -> widgets.Checkbox:
    return widgets.Checkbox(value, description=label, indent=False, layout={"width": "auto", "align_items": "center"})


def button(label: str, tooltip: str) -> widgets.Button:
    return widgets.Button(description=label, tooltip=tooltip, layout={"width": "auto"})


def reveal(control: widgets.Widget, is_shown: bool) -> None:
    """Show a control, or take it out of its row."""
    control.layout.display = None if is_shown else "none"
