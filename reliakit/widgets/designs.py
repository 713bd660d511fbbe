"""Controls for the model itself: the parameters of a function that builds it, or else its crews and its clock.

A run's random numbers belong to the components by name, so two designs with one seed are compared on common random
numbers without more ado.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Protocol

import ipywidgets as widgets
import numpy as np

from ..model.checks import ModelError, collected_warnings, shown, unknown
from ..model.components import CLOCKS
from ..model.resources import POLICIES, Crews
from ..model.system import System
from .rows import dropdown, number_box
from .sliders import Slider, round_stops

_AS_STATED = "as stated"
_MOST_STOPS = 10_000


class Design(NamedTuple):
    """A system, the `code` that makes it, a `label` that tells it from other designs, and the warnings that it gave."""

    system: System
    code: str = "system"
    label: str = ""
    warnings: tuple[str, ...] = ()


class DesignControls(Protocol):
    """Some controls by name, and the design that they are set to."""

    controls: dict[str, Any]

    def design(self) -> Design: ...


class Variations:
    """The number and the policy of each pool of crews, and the clock of the trends, where a system has them."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.controls: dict[str, Any] = {}
        self._pools = []
        for number, crews in enumerate(system.crew_pools, 1):
            suffix = "" if number == 1 else f" {number}"
            most = max(len(crews.serves or system.names), crews.count)
            count = number_box(f"Crews{suffix}", crews.count, 1, most)
            count.tooltip = f"For {', '.join(crews.serves)}" if crews.serves else "For all components"
            policy = dropdown(f"Policy{suffix}", POLICIES, crews.policy)
            self.controls |= {f"crews{suffix}": count, f"policy{suffix}": policy}
            self._pools.append((count, policy, crews.serves))
        clocks = {component.clock for component in system.components if any(component.trends)}
        self._stated_clock = next(iter(clocks)) if len(clocks) == 1 else _AS_STATED
        if clocks:
            self.controls["clock"] = dropdown("Clock", dict.fromkeys([*CLOCKS, self._stated_clock]), self._stated_clock)

    def design(self) -> Design:
        system, code = self._system, "system"
        pools = tuple(Crews(count.value, policy.value, serves=serves) for count, policy, serves in self._pools)
        if pools != system.crew_pools:
            calls = ", ".join(map(_crews_call, pools))
            system = system.with_crews(pools)
            code += f".with_crews({calls if len(pools) == 1 else f'[{calls}]'})"
        if "clock" in self.controls and self.controls["clock"].value != self._stated_clock:
            clock = self.controls["clock"].value
            system = system.with_components(clock=clock)
            code += f".with_components(clock={clock!r})"
        return Design(system, code, _label(self.controls))


def _crews_call(crews: Crews) -> str:
    serves = "" if crews.serves is None else f", serves={list(crews.serves)!r}"
    return f"rk.Crews({crews.count}, {crews.policy!r}{serves})"


def _label(controls: Mapping[str, Any]) -> str:
    values = {name: control.value for name, control in controls.items()}
    return ", ".join(
        f"{name} = {f'{value:g}' if isinstance(value, float) else value}" for name, value in values.items()
    )


class Parameters:
    """A control for each parameter of `build` that was given a range or a list of values."""

    def __init__(self, build: Callable[..., System], ranges: Mapping[str, Any]) -> None:
        defaults = _defaults(build, ranges)
        self._build = build
        self.controls = {name: _control(name, values, defaults.get(name)) for name, values in ranges.items()}
        self._latest: tuple[str, Design] | None = None

    def design(self) -> Design:
        values = {name: _value(control) for name, control in self.controls.items()}
        name = getattr(self._build, "__name__", "")
        arguments = ", ".join(f"{key}={value!r}" for key, value in values.items())
        code = f"{name if name.isidentifier() else 'build'}({arguments})"
        choices = code + _label(self.controls)
        if self._latest is None or self._latest[0] != choices:
            with collected_warnings() as warnings:
                system = self._built(values, code)
            self._latest = choices, Design(system, code, _label(self.controls), tuple(warnings))
        return self._latest[1]

    def _built(self, values: dict[str, Any], code: str) -> System:
        try:
            system = self._build(**values)
        except Exception as error:
            kind = "" if isinstance(error, ModelError) else f"{type(error).__name__}: "
            raise ModelError(f"the call {code} failed: {kind}{error}") from error
        if not isinstance(system, System):
            raise ModelError(f"the call {code} must return an rk.System, and returned {type(system).__name__}")
        return system


def _value(control: Any) -> Any:
    """A browser does not tell 2.0 from 2, so a slider's number takes the type of its stops."""
    if isinstance(control, Slider) and isinstance(control.stops[0], float):
        return float(control.value)
    return control.value


def _defaults(build: Callable[..., System], ranges: Mapping[str, Any]) -> dict[str, Any]:
    """The default values in the signature of `build`, after checking that it takes these names and needs no others."""
    parameters = inspect.signature(build).parameters.values()
    named = {each.name: each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    for name in ranges:
        if name not in named and not takes_any:
            raise unknown("parameter of the function that builds the system", name, named)
    for name, parameter in named.items():
        if name not in ranges and parameter.default is parameter.empty:
            raise ModelError(f"the function needs {name!r}; give its range, as in rk.explore(build, {name}=(1, 10))")
    return {name: each.default for name, each in named.items() if each.default is not each.empty}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _control(name: str, given: Any, default: Any) -> widgets.Widget:
    """A slider for a range or for numbers, and a list to choose from for anything else."""
    if isinstance(given, str) or not np.iterable(given) or not len(list(given)):
        raise ModelError(f"{name}= must be (low, high), (low, high, step) or a list of values, got {shown(given)}")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    if not all(map(_is_number, values)):
        options = [(str(value), value) for value in values]
        return dropdown(name, options, default if default in values else values[0])
    is_range = isinstance(given, tuple) and len(values) in (2, 3)
    stops = _range_stops(name, *values) if is_range else sorted(set(values))
    if not all(isinstance(stop, int) for stop in stops):
        stops = [float(stop) for stop in stops]
    has_default = _is_number(default) and stops[0] <= default <= stops[-1]
    return Slider(name, stops, default if has_default else stops[(len(stops) - 1) // 2])


def _range_stops(name: str, low: float, high: float, step: float | None = None) -> list[float]:
    if not low < high:
        raise ModelError(f"{name}=({low:g}, {high:g}) must go from low to high")
    if step is not None and not (high - low) / _MOST_STOPS <= step <= high - low:
        raise ModelError(
            f"{name}= is read as (low, high, step), and a step of {step:g} does not fit from {low:g} to {high:g}; "
            "put three values to choose from in square brackets"
        )
    return round_stops(low, high, step)
