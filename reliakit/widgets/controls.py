"""The explorer's controls, and the settings that they stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import ipywidgets as widgets

from ..estimate.smoothing import SMOOTHERS
from ..model.checks import Floats, ModelError, choice, whole
from ..model.grid import make_grid
from ..model.system import System
from ..plot.quantities import Quantity
from .designs import DesignControls
from .rows import button, checkbox, dropdown, number_box, reveal, row
from .session import Request
from .sliders import ROUND_REPLICATIONS, BoundedSlider
from .spacing import Spacing
from .subjects import Subject, offers, places_for

_SYSTEM = -1  # in the list of components
_SWITCHES = {"interval": True, "pointwise": True, "analytic": True, "smoothed": False, "band": True}
_CURVES, _ONE_HISTORY = "the curves", "one history"
_WINDOW, _WIDEST_WINDOW = 9, 999
_LAST_HISTORY = 10**9


class Settings(NamedTuple):
    """All that decides what is on show. `history` is the number of the history in view, or None for the curves."""

    request: Request
    subject: Subject
    smoothing: tuple[str, int]
    hidden: frozenset[str]
    history: int | None


class Controls:
    """Calls `changed()` once for each thing that the user does, after the other controls have followed.

    Each control can be set from code through its `value`, and each button has `click()`. `model` holds the controls of
    the model by name, and `system` is the system that the explorer opened on.
    """

    def __init__(
        self,
        designs: DesignControls,
        grid: Floats,
        replications: int,
        seed: int,
        show: str | None,
        changed: Callable[[], None],
    ) -> None:
        self.seed = seed
        self._designs, self._changed, self._is_following = designs, changed, False

        self._spacing = Spacing(grid)
        self.step, self.intervals = self._spacing.step, self._spacing.intervals
        self.horizon, self.hold = self._spacing.horizon, self._spacing.hold
        self.replications = BoundedSlider("M, replications", ROUND_REPLICATIONS, replications, base=10)

        self.model = designs.controls
        self.crews, self.policy, self.clock = (self.model.get(name) for name in ("crews", "policy", "clock"))

        self.system = system = designs.design().system
        self._offers = offers(system)
        first = next(iter(self._offers)) if show is None else choice("show", show, self._offers)
        self.quantity = dropdown("Show", self._offers, first)
        self.component = dropdown("of", [("the system", _SYSTEM)], _SYSTEM)
        self._list_subjects(system)
        self.view = dropdown("in", [_CURVES, _ONE_HISTORY], _CURVES)
        self.history = number_box("number", 0, 0, _LAST_HISTORY)
        reveal(self.history, False)

        self.switches = {curve: checkbox(curve, is_on) for curve, is_on in _SWITCHES.items()}
        self.smoother = dropdown("Smoother", SMOOTHERS, SMOOTHERS[0])
        self.window = number_box("Window", _WINDOW, 1, _WIDEST_WINDOW)

        self.new_seed = button("New seed", "Simulate other histories")
        self.keep = button("Keep this curve", "Leave it in the figure, to compare with other settings")
        self.forget = button("Clear kept", "Remove the curves that were kept")
        self.fit_axis = button("Fit the axis", "Fit the vertical axis to the curves as they are now")
        self.best_step = button("Use the best Δ", "Find it by a pilot simulation of the system's curve")
        self.best_grid = button("Use the best non-uniform grid", "Find it by a pilot simulation of the system's curve")
        self.stop = button("Stop", "Cancel the pilot or the simulation")
        reveal(self.forget, False)

        grid_controls = self.step, self.intervals, self.horizon
        subject_controls = self.quantity, self.component, self.view, self.history
        curve_controls = *self.switches.values(), self.smoother, self.window
        for control in (*grid_controls, self.replications, *subject_controls, *curve_controls, *self.model.values()):
            control.observe(self._moved, "value")
        self.new_seed.on_click(self._reseed)
        self.rows_above, self.rows_below = self._rows_above(), self._rows_below()
        self.rows = [*self.rows_above, *self.rows_below]

    def _rows_above(self) -> list[widgets.Box]:
        """What leads: Δ, M and N, then the model, then what to show."""
        sampling = row(self.step, self.replications, self.intervals)
        subject = self.quantity, self.component, self.view, self.history, self.new_seed
        if self.model:
            return [sampling, row(*self.model.values(), self.keep, self.forget), row(*subject)]
        return [sampling, row(*subject, self.keep, self.forget)]

    def _rows_below(self) -> list[widgets.Box]:
        """What is needed less often."""
        return [
            row(self.horizon, self.hold, self.best_step, self.best_grid, self.stop),
            row(*self.switches.values(), self.smoother, self.window, self.fit_axis),
        ]

    def settings(self) -> Settings:
        """What the controls ask for, or a `ModelError` that says what is wrong with it."""
        design = self._designs.design()
        grid = tuple(self._spacing.grid().tolist())
        count = self.replications.value
        request = Request(design, grid, whole("M", round(count) if 1 <= count < math.inf else count), self.seed)
        subject = Subject(self._offers[self.quantity.value], self.chosen_component)
        hidden = frozenset(curve for curve, switch in self.switches.items() if not switch.value)
        history = self.history.value if self.view.value == _ONE_HISTORY else None
        return Settings(request, subject, (self.smoother.value, self.window.value), hidden, history)

    @property
    def chosen(self) -> Quantity:
        """The quantity to show."""
        return self._offers[self.quantity.value].quantity

    @property
    def chosen_component(self) -> str | None:
        """The component to show, or None for the system."""
        place = self.component.value
        return None if place == _SYSTEM else self._designs.design().system.names[place]

    @property
    def custom_grid(self) -> Floats | None:
        """The grid in use, if it is not uniform."""
        return self._spacing.uneven_grid

    @custom_grid.setter
    def custom_grid(self, grid: Floats | None) -> None:
        self.use_grid(self._spacing.grid() if grid is None else grid, even=grid is None)

    def use_grid(self, grid: Floats, even: bool = False) -> None:
        """Take a grid over the present horizon, or with `even` a uniform one of as many intervals."""
        with self._following():
            self._spacing.use(make_grid(grid[-1], len(grid) - 1) if even else make_grid(grid=grid))

    @contextmanager
    def _following(self) -> Iterator[None]:
        """Within this, controls can be set without counting as moves. They are one change, at the end."""
        self._is_following = True
        try:
            yield
        finally:
            self._is_following = False
        self._changed()

    def _moved(self, change: Any) -> None:
        if self._is_following:
            return
        with self._following():
            if change.owner in (self.step, self.intervals, self.horizon):
                self._spacing.follow(change.owner)
            elif change.owner is self.view:
                reveal(self.history, change.new == _ONE_HISTORY)
                reveal(self.keep, change.new == _CURVES)
            elif change.owner is self.quantity or change.owner in self.model.values():
                with suppress(ModelError):  # `settings` raises it again, to be shown
                    self._list_subjects(self._designs.design().system)

    def _reseed(self, _: widgets.Button) -> None:
        with self._following():
            self.seed += 1

    def _list_subjects(self, system: System) -> None:
        """List the quantities that this system has, and the components that the chosen one has."""
        self._offers = offers(system)
        _relist(self.quantity, [(label, label) for label in self._offers])
        offer = self._offers[self.quantity.value]
        components = [(f"component {system.names[place]}", place) for place in places_for(offer, system)]
        _relist(self.component, [("the system", _SYSTEM), *components] if offer.quantity.of_system else components)


def _relist(control: widgets.Dropdown, options: list[tuple[str, Any]]) -> None:
    """Give a list other options, and keep the choice if it is still among them."""
    labels = [label for label, _ in options]
    listed = [option if isinstance(option, tuple) else (option, option) for option in control.options]
    if listed != options:
        chosen = control.label
        with control.hold_sync():
            control.options = labels if all(label == value for label, value in options) else options
            control.index = labels.index(chosen) if chosen in labels else 0
