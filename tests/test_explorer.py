"""The explorer, on the kernel's side."""

import asyncio
import re

import numpy as np
import pytest
import xarray as xr

import reliakit as rk
from reliakit.widgets import session

BRIDGE = rk.examples.bridge()


def drawn(explorer, name):
    return next(trace for trace in explorer.figure.data if trace.name == name)


def assert_code_repeats(explorer, system):
    xr.testing.assert_identical(eval(explorer.code, {"rk": rk, "system": system}), explorer.runs)


@pytest.fixture
def simulated(monkeypatch):
    """The ranges of replications that get simulated, apart from the pilot of the second panel."""
    calls, run = [], session.run_locally

    def spy(job, arrays, first, stop, *rest):
        run(job, arrays, first, stop, *rest)
        calls.extend([(first, stop)] * (job.seed != 0))

    monkeypatch.setattr(session, "run_locally", spy)
    return calls


def test_the_read_out_has_the_bridges_exact_errors():
    explorer = rk.explore(BRIDGE, horizon=1000)
    cells = np.array(re.findall(r">([\d.]+)</td>", explorer.readout.value), float).reshape(2, 3)
    np.testing.assert_allclose(
        cells[:, 0], np.sqrt(2 / 3) * np.array([0.00426, 0.01581]), rtol=0.03
    )  # as joined by lines
    times = np.linspace(0, 30, 30_001)
    exact = rk.analytic.availability(BRIDGE, times).values
    lines = np.interp(times, [5, 15], [0.535, 0.5]), 0.5
    np.testing.assert_allclose(
        cells[:, 1], [np.sqrt(np.trapezoid((y - exact) ** 2, times) / 1000) for y in lines], rtol=0.02
    )
    assert float(re.search(r"\(([\d.]+) times", explorer.readout.value)[1]) == pytest.approx(13.8, abs=0.3)
    panel = next(trace for trace in explorer.figure.data if trace.xaxis == "x2")
    assert 0.9 < panel.x[np.argmin(panel.y)] < 4 and drawn(explorer, "present Δ").x == (10,)


@pytest.mark.parametrize(
    ("hold", "moved", "value", "expected"),
    [
        ("horizon", "step", 0.5, (20, 40)),
        ("horizon", "intervals", 5, (20, 5)),
        ("horizon", "horizon", 40, (40, 100)),
        ("N", "step", 0.5, (50, 100)),
        ("Δ", "intervals", 5, (1, 5)),
        ("Δ", "horizon", 40, (40, 200)),
    ],
)
def test_what_is_held_stays(hold, moved, value, expected):
    explorer = rk.explore(BRIDGE, replications=20)
    before, c = explorer.runs, explorer.controls
    c.hold.value = hold
    getattr(c, moved).value = value
    assert (explorer.runs.time[-1], explorer.runs.sizes["time"]) == expected == (c.horizon.value, c.intervals.value)
    assert c.step.value == pytest.approx(expected[0] / expected[1])
    xr.testing.assert_equal(
        *xr.align(before.state.reset_coords(drop=True), explorer.runs.state.reset_coords(drop=True))
    )  # the same histories
    assert_code_repeats(explorer, BRIDGE)


def test_the_display_changes_in_place_without_simulating(simulated):
    explorer = rk.explore(BRIDGE, replications=100)
    c, traces = explorer.controls, [id(trace) for trace in explorer.figure.data]
    explorer.figure.layout.xaxis.range = (2, 5)
    c.switches["pointwise"].value, c.smoother.value, c.window.value = False, "exponential", 4
    c.quantity.value, c.component.value = "Birnbaum", 2
    assert simulated == [(0, 100)] and drawn(explorer, "pointwise").visible is False
    smoothed = rk.smooth(rk.birnbaum(explorer.runs, "pointwise"), "exponential", 4).estimate.sel(component="3")
    np.testing.assert_allclose(drawn(explorer, "smoothed").y, smoothed)
    c.replications.value = 250
    assert simulated[1:] == [(100, 250)] and explorer.figure.layout.xaxis.range == (2, 5)
    assert [id(trace) for trace in explorer.figure.data] == traces
    assert_code_repeats(explorer, BRIDGE)
    c.new_seed.click()
    assert explorer.runs.attrs["seed"] == "2"


@pytest.mark.parametrize(
    ("system", "control", "value"),
    [
        (BRIDGE, "hold", "N"),
        (rk.examples.supply_tree(), "crews", 3),
        (rk.examples.supply_tree(), "policy", "lifo"),
        (rk.examples.ageing(), "clock", "local"),
    ],
)
def test_every_quantity_and_design_control(system, control, value):
    explorer = rk.explore(system, horizon=20, replications=50)
    c = explorer.controls
    assert (c.crews is not None, c.clock is not None) == (control in ("crews", "policy"), control == "clock")
    getattr(c, control).value = value
    assert (rk.system_of(explorer.runs) == system) == (control == "hold")
    assert ("No analytic curve" in explorer.message.value) == (control != "hold")
    for quantity in c.quantity.options if control != "policy" else ():
        c.quantity.value = quantity
        assert "bold" not in explorer.message.value, explorer.message.value
        assert (
            explorer.figure.layout.title.text.startswith(c.chosen.title) and len(drawn(explorer, "95% band").y) == 200
        )
    assert_code_repeats(explorer, system)


def test_the_advice_buttons():
    explorer = rk.explore(BRIDGE, horizon=50, replications=100)
    advice = rk.suggest_grid(BRIDGE, 50, 100, 1)
    explorer.controls.best_grid.click()
    np.testing.assert_array_equal(explorer.runs.time, advice.grid[1:])
    assert_code_repeats(explorer, BRIDGE)
    explorer.controls.best_step.click()
    np.testing.assert_allclose(np.diff(explorer.runs.time), advice.step)


@pytest.mark.parametrize(("horizon", "sentence"), [(-1, "orizon must be positive"), (1e12, "events")])
def test_a_problem_is_a_sentence(horizon, sentence):
    explorer = rk.explore(BRIDGE, replications=20)
    explorer.controls.horizon.value = horizon
    assert sentence in explorer.message.value
    with pytest.raises(rk.ModelError, match=sentence):
        explorer.runs  # noqa: B018
    explorer.controls.horizon.value = 7
    assert explorer.runs.time[-1] == 7 and explorer.message.value == ""


def test_a_long_run_refines_until_a_newer_setting_cancels_it(simulated):
    async def use():
        explorer = rk.explore(BRIDGE, horizon=20_000, replications=100_000)
        while len(simulated) < 2 or "refining" not in explorer.readout.value:
            await asyncio.sleep(0.01)
        explorer.controls.replications.value = 10
        return explorer, explorer.runs

    explorer, runs = asyncio.run(use())
    assert runs.attrs["replications"] == 10 and "refining" not in explorer.readout.value
    assert simulated[0][1] == simulated[1][0] and max(stop for _, stop in simulated) < 50_000
