"""The explorer's controls, and the rule that keeps horizon = N·Δ."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as w
import numpy as np

from ..estimate.smoothing import SMOOTHERS
from ..model.checks import Floats
from ..model.components import CLOCKS
from ..model.grid import make_grid
from ..model.system import POLICIES, Crews, System
from ..plot import quantities
from ..plot.quantities import Quantity
from .session import Request

_AS_STATED = "as stated"


def _quantities(system: System) -> dict[str, Quantity]:
    found = {"availability": quantities.AVAILABILITY} if system.full_level is not None else {}
    found |= {"mean level": quantities.MEAN_LEVEL} if not system.circuit.is_logical else {}
    found["Birnbaum"] = quantities.birnbaum()
    if not system.circuit.is_logical:
        found["Birnbaum, weighted"] = quantities.birnbaum("next", True)
        found["Birnbaum, previous"] = quantities.birnbaum("previous")
        found["Birnbaum, previous, weighted"] = quantities.birnbaum("previous", True)
    if system.is_binary and not system.coupling:
        found |= {"ω (Natvig weight)": quantities.natvig_weight(), "ζ/t (Natvig)": quantities.natvig()}
    found |= {"λ (Barlow-Proschan)": quantities.barlow_proschan()} if system.is_binary else {}
    return found | {"mean level": quantities.MEAN_LEVEL}


def _row(*children: Any) -> w.Box:
    return w.Box(children, layout={"flex_flow": "row wrap", "align_items": "center", "grid_gap": "0 14px"})


class Controls:
    """Calls `changed()` once for each thing that the user does, after the other controls have followed."""

    def __init__(self, system: System, grid: Floats, replications: int, seed: int, changed: Callable[[], None]) -> None:
        self.system, self.seed, self._changed, self._quiet = system, seed, changed, False
        self.custom_grid: Floats | None = None
        self._sent = deque[tuple[float, float]](maxlen=100)
        horizon, count = float(grid[-1]), len(grid) - 1
        wide = {"style": {"description_width": "125px"}, "layout": {"flex": "1 1 330px"}}
        snug = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}
        # These sliders have no notches: a browser would move a value to the nearest one, and send that back.
        self.step = w.FloatLogSlider(
            min=-300,
            max=300,
            value=horizon / count,
            step=None,
            description="Δ, interval length",
            readout_format=".3g",
            **wide,
        )
        self.intervals = w.IntSlider(count, min=1, max=max(1000, count), description="N, intervals", **wide)
        most = max(5, math.log10(replications))
        self.replications = w.FloatLogSlider(
            replications,
            min=min(1, math.log10(replications)),
            max=most,
            step=None,
            description="M, replications",
            readout_format=",.0f",
            **wide,
        )
        self.horizon = w.FloatText(horizon, description="Horizon = N·Δ", style=snug["style"], layout={"width": "210px"})
        self.hold = w.Dropdown(options=["horizon", "Δ", "N"], description="Hold fixed", **snug)
        self._quantities = _quantities(system)
        self.quantity = w.Dropdown(options=list(self._quantities), description="Show", **snug)
        self.component = w.Dropdown(options=[("the system", -1)], description="of", **snug)
        curves = ("interval", "pointwise", "analytic", "smoothed", "band")
        self.switches = {
            c: w.Checkbox(c != "smoothed", description=c, indent=False, layout=snug["layout"]) for c in curves
        }
        self.smoother = w.Dropdown(options=SMOOTHERS, description="Smoother", **snug)
        self.window = w.BoundedIntText(
            9, min=1, max=999, description="Window", style=snug["style"], layout={"width": "125px"}
        )
        self.new_seed, self.best_step, self.best_grid = (
            w.Button(description=label, layout=snug["layout"])
            for label in ("New seed", "Use the best Δ", "Use the best non-uniform grid")
        )
        self.crews = self.policy = self.clock = None
        if system.crews:
            self.crews = w.BoundedIntText(
                system.crews.count,
                min=1,
                max=max(len(system.names), system.crews.count),
                description="Crews",
                style=snug["style"],
                layout={"width": "115px"},
            )
            self.policy = w.Dropdown(options=POLICIES, value=system.crews.policy, description="Policy", **snug)
        self._clocks = {c.clock for c in system.components if any(c.trends)}
        if self._clocks:
            stated = next(iter(self._clocks)) if len(self._clocks) == 1 else _AS_STATED
            self.clock = w.Dropdown(
                options=list(dict.fromkeys([*CLOCKS, stated])), value=stated, description="Clock", **snug
            )
        design = [control for control in (self.crews, self.policy, self.clock) if control]
        self.rows = [
            _row(self.step, self.intervals, self.replications),
            _row(self.horizon, self.hold, self.best_step, self.best_grid, self.new_seed),
            _row(self.quantity, self.component, *design, *self.switches.values(), self.smoother, self.window),
        ]
        self._fit_step()
        self._list_components()
        for control in (
            self.step,
            self.intervals,
            self.horizon,
            self.replications,
            self.quantity,
            self.component,
            self.smoother,
            self.window,
            *design,
        ):
            control.observe(self._moved, "value")
        self.new_seed.on_click(self._reseed)

    @contextmanager
    def _following(self) -> Iterator[None]:
        self._quiet = True
        try:
            yield
        finally:
            self._quiet, self._step = False, self.step.value
        self._changed()

    def _moved(self, change: Any) -> None:
        if self._quiet or (change.owner is self.step and self._is_echo(change.new)):
            return
        with self._following():
            if change.owner is self.quantity:
                self._list_components()
            elif change.owner in (self.step, self.intervals, self.horizon):
                self.custom_grid = None
                if change.owner is not self.horizon or 0 < self.horizon.value < math.inf:
                    self._follow(change.owner)

    def _is_echo(self, step: float) -> bool:
        """A browser sends back each Δ that it is given, changed in the last digits, and perhaps late."""
        if math.isclose(step, self._step, rel_tol=1e-9):
            return True
        if late := any(0 < abs(step / sent - 1) < 1e-9 and time.monotonic() < when + 2 for when, sent in self._sent):
            self.step.value = self._step
        return late

    def _follow(self, moved: Any) -> None:
        """The one that is neither moved nor held follows. Moving the held one moves the horizon, or else Δ."""
        held = {"horizon": self.horizon, "Δ": self.step, "N": self.intervals}[self.hold.value]
        follower = next(c for c in (self.horizon, self.step, self.intervals) if c is not moved and c is not held)
        if follower is self.horizon or not 0 < self.horizon.value < math.inf:
            self.horizon.value = float(f"{self.intervals.value * self.step.value:.12g}")
        elif follower is self.step:
            self._fit_step()
        else:
            count = int(np.clip(round(self.horizon.value / self.step.value), 1, 100_000))
            self.intervals.max, self.intervals.value = max(self.intervals.max, count), count
            if held is self.step:
                self.horizon.value = float(f"{count * self.step.value:.12g}")

    def _fit_step(self) -> None:
        """Set Δ from the horizon and N, on a slider that reaches from 1000 intervals to one."""
        step, top = self.horizon.value / self.intervals.value, math.log10(self.horizon.value)
        self._step = step
        self._sent.append((time.monotonic(), step))
        with self.step.hold_sync():
            self.step.min, self.step.max, self.step.value = -300, 300, step
            self.step.min, self.step.max = min(top - 3, math.log10(step) - 1e-9), top + 1e-9

    def _list_components(self) -> None:
        kept = self.component.value
        options = [("the system", -1)] * self.chosen.of_system + [
            (f"component {n}", i) for i, n in enumerate(self.system.names)
        ]
        self.component.options = options
        self.component.value = kept if kept >= 0 or self.chosen.of_system else 0

    def _reseed(self, _: Any) -> None:
        with self._following():
            self.seed += 1

    def use_grid(self, grid: Floats, even: bool) -> None:
        """Take a grid. N and Δ show its number of intervals and their mean length."""
        with self._following():
            self.intervals.max = max(self.intervals.max, len(grid) - 1)
            self.intervals.value, self.custom_grid = len(grid) - 1, None if even else grid
            self._fit_step()

    @property
    def chosen(self) -> Quantity:
        """The quantity to show."""
        return self._quantities[self.quantity.value]

    @property
    def chosen_component(self) -> str | None:
        """The component to show, or None for the system."""
        return None if self.component.value < 0 else self.system.names[self.component.value]

    def request(self, fictive: bool) -> Request:
        """The run that the controls ask for."""
        system, changes = self.system, ""
        if self.crews and self.policy and (crews := Crews(self.crews.value, self.policy.value)) != system.crews:
            system, changes = system.with_crews(crews), f".with_crews(rk.Crews({crews.count}, {crews.policy!r}))"
        if self.clock and self.clock.value != _AS_STATED and {self.clock.value} != self._clocks:
            system, changes = (
                system.with_components(clock=self.clock.value),
                f"{changes}.with_components(clock={self.clock.value!r})",
            )
        grid = make_grid(self.horizon.value, self.intervals.value) if self.custom_grid is None else self.custom_grid
        return Request(
            system, tuple(grid.tolist()), round(self.replications.value), self.seed, "all" if fictive else None, changes
        )
