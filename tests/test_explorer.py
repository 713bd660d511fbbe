"""The explorer, on the kernel's side."""

import asyncio
import re
import threading

import numpy as np
import pytest
import xarray as xr

import reliakit as rk
from reliakit.studies import runs as runs_module
from reliakit.widgets.explorer import opening_horizon
from reliakit.widgets.sliders import round_stops

BRIDGE = rk.examples.bridge()


def drawn(explorer, name, panel=None):
    return next(trace for trace in explorer.figure.data if trace.name == name and trace.xaxis == panel)


def table(explorer):
    """The noise, the bias and the total of each curve, as read out."""
    rows = re.findall(r"<td>(\w+)</td><td>(.*?)</td><td>(.*?)</td><td>(.*?)</td>", explorer.readout.value)
    return {name: [float(cell) if cell[0].isdigit() else cell for cell in cells] for name, *cells in rows}


def assert_code_repeats(explorer, **names):
    xr.testing.assert_identical(eval(explorer.code, {"rk": rk, **names}), explorer.runs)


def pump(age=600):
    costs = rk.Costs(repair=5000, replacement=1000)
    life, overhaul = rk.Weibull(shape=2.5, scale=1000), rk.Replacement(age=age, duration=4)
    part = rk.Component("pump", life, rk.Exponential(mean=24), replacement=overhaul, costs=costs)
    return rk.System("pump", [part], time_unit="h")


@pytest.fixture
def simulated(monkeypatch):
    """The ranges of replications that get simulated, apart from the pilot of the second panel."""
    calls, run = [], runs_module.run_locally

    def spy(job, arrays, first, stop, *rest):
        run(job, arrays, first, stop, *rest)
        if job.seed != 0:
            calls.append((first, stop))

    monkeypatch.setattr(runs_module, "run_locally", spy)
    return calls


def test_the_read_out_has_the_bridges_exact_errors():
    explorer = rk.explore(BRIDGE, horizon=1000)
    explorer.controls.switches["smoothed"].value = True
    noise, bias, _ = np.transpose(list(table(explorer).values()))
    # Lines between independent points keep 2/3 of their variance. Those of a moving mean of 9 share 8 of their terms.
    assert noise[:2] == pytest.approx(np.sqrt(2 / 3) * np.array([0.00426, 0.01581]), rel=0.03)
    assert noise[2] == pytest.approx(0.01581 * np.sqrt((2 + 8 / 9) / 27), rel=0.05)
    times = np.linspace(0, 30, 30_001)
    exact = rk.analytic.availability(BRIDGE, times).values
    lines = np.interp(times, [5, 15], [0.535, 0.5]), 0.5, 0.5
    assert bias == pytest.approx([np.sqrt(np.trapezoid((y - exact) ** 2, times) / 1000) for y in lines], rel=0.02)
    assert float(re.search(r"\(([\d.]+) times", explorer.readout.value)[1]) == pytest.approx(13.8, abs=0.3)

    assert explorer.figure.layout.yaxis2.tickvals == (0.005, 0.01, 0.02)
    panel = drawn(explorer, "interval", "x2")
    assert 0.9 < panel.x[np.argmin(panel.y)] < 4.1 and list(drawn(explorer, "present Δ", "x2").x) == [10]
    for name, (*_, total) in table(explorer).items():
        assert drawn(explorer, name, "x2").y[list(panel.x).index(10)] == pytest.approx(total, rel=0.05)


@pytest.mark.parametrize("intervals", [1, 100])
def test_the_noise_is_right_where_few_failures_or_none_are_seen(intervals):
    valve = rk.Component("valve", rk.Exponential(mean=200_000), rk.Fixed(8))
    explorer = rk.explore(rk.System("valve", [valve]), horizon=87_600, intervals=intervals)
    noise = {name: cells[0] for name, cells in table(explorer).items()}
    assert intervals > 1 or explorer.runs.system.min() == 1
    binomial = np.sqrt(8 / 200_000 / 1000)
    assert noise["pointwise"] == pytest.approx(binomial * (1 if intervals == 1 else np.sqrt(2 / 3)), rel=0.25)
    assert noise["pointwise"] > 5 * noise["interval"]
    assert (drawn(explorer, "pointwise", "x2").y > drawn(explorer, "interval", "x2").y).all()


def test_rounding_is_not_drawn_as_an_error():
    explorer = rk.explore(BRIDGE.with_components(life=rk.Fixed(9)), horizon=0.7, replications=50)
    assert table(explorer)["interval"][:2] == ["none seen", 0]
    assert "None seen" in explorer.figure.layout.annotations[0].text
    assert not any(len(trace.y) for trace in explorer.figure.data if trace.xaxis == "x2")


def test_what_is_held_stays():
    explorer = rk.explore(BRIDGE, horizon=20, replications=20)
    first, controls = explorer.runs.state.reset_coords(drop=True), explorer.controls
    moves = [
        ("horizon", "step", 0.5, (20, 40)),
        ("horizon", "step", 3, (20, 7)),
        ("horizon", "intervals", 5, (20, 5)),
        ("horizon", "horizon", 40, (40, 5)),
        ("N", "step", 2, (10, 5)),
        ("Δ", "intervals", 10, (20, 10)),
        ("Δ", "horizon", 41, (40, 20)),
    ]
    for hold, moved, value, (horizon, count) in moves:
        controls.hold.value = hold
        getattr(controls, moved).value = value
        assert (explorer.runs.time[-1], explorer.runs.sizes["time"]) == (horizon, count)
        assert (controls.horizon.value, controls.intervals.value) == (horizon, count)
        assert controls.step.value == pytest.approx(horizon / count)
        xr.testing.assert_equal(*xr.align(first, explorer.runs.state.reset_coords(drop=True)))  # the same histories
    assert_code_repeats(explorer, system=BRIDGE)


def test_the_figure_changes_in_place_and_its_axis_holds_still(simulated):
    explorer = rk.explore(BRIDGE, horizon=100, replications=100)
    controls, layout = explorer.controls, explorer.figure.layout
    traces, axis = [id(trace) for trace in explorer.figure.data], layout.yaxis.range
    assert axis[0] < 0.45 and axis[1] > 1
    layout.xaxis.range = (2, 5)
    controls.switches["pointwise"].value, controls.smoother.value, controls.window.value = False, "exponential", 4
    controls.replications.value = 250
    assert simulated == [(0, 100), (100, 250)] and drawn(explorer, "pointwise").visible is False
    smoothed = rk.smooth(rk.availability(explorer.runs, "pointwise"), "exponential", 4)
    np.testing.assert_allclose(drawn(explorer, "smoothed").y, smoothed.estimate)

    for controls.intervals.value, controls.replications.value in ((1, 10), (1000, 10), (10, 2000)):
        assert layout.yaxis.range == axis
    controls.new_seed.click()
    assert explorer.runs.attrs["seed"] == "2" and layout.xaxis.range == (2, 5)
    assert [id(trace) for trace in explorer.figure.data] == traces


def test_the_axis_shows_the_start_without_an_exact_curve():
    slow = BRIDGE.with_components(repair=rk.Lognormal(mean=1, sd=1)).with_crews(rk.Crews(1))
    explorer = rk.explore(slow, horizon=200, intervals=4, replications=200)
    assert "No analytic curve" in explorer.message.value and table(explorer)["interval"][1] == "unknown"
    assert max(drawn(explorer, "95% band").y) < 0.5 and explorer.figure.layout.yaxis.range[1] > 1


def test_one_history_shows_what_each_estimator_takes():
    explorer = rk.explore(BRIDGE, horizon=10, intervals=5, replications=20)
    controls = explorer.controls
    controls.view.value, controls.history.value = "one history", 7
    for controls.quantity.value, name in (("availability", "system"), ("Birnbaum", "critical")):
        run = explorer.runs.isel(replication=7, component=0)
        np.testing.assert_array_equal(drawn(explorer, "pointwise: value at a mark").y, run[name])
        np.testing.assert_allclose(drawn(explorer, "interval: area / Δ").y[::3], run[f"{name}_avg"])
        np.testing.assert_array_equal(drawn(explorer, "Δ marks").x[::3], [0, 2, 4, 6, 8, 10])
        odd, even = (trace for trace in explorer.figure.data if trace.name == "area in each interval")
        for shaded, first in ((odd, 0), (even, 1)):
            assert np.trapezoid(shaded.y, shaded.x) == pytest.approx(2 * run[f"{name}_avg"][first::2].sum().item())


def test_a_history_without_a_change_points_to_one_with():
    valve = rk.Component("valve", rk.Exponential(mean=2000), rk.Fixed(8))
    explorer = rk.explore(rk.System("valve", [valve]), horizon=100, replications=100)
    explorer.controls.view.value = "one history"
    explorer.controls.history.value = int(re.search(r"try number (\d+)", explorer.readout.value)[1])
    assert min(drawn(explorer, "the history").y) == 0 and "Nothing changes" not in explorer.readout.value


def test_sliders_for_the_model_compare_on_common_random_numbers():
    explorer = rk.explore(pump, age=(200, 900), horizon="2000 h", replications=200, show="cost")
    controls = explorer.controls
    assert controls.model["age"].value == 600 and controls.model["age"].stops[:3] == [200, 220, 240]
    before = explorer.runs
    controls.keep.click()
    controls.model["age"].value = 300
    assert rk.system_of(explorer.runs) == pump(300)
    assert_code_repeats(explorer, pump=pump)
    np.testing.assert_array_equal(explorer.runs.system.sel(time=280), before.system.sel(time=280))
    for controls.quantity.value, estimator in (("reliability", rk.reliability), ("cost", rk.cost)):
        kept = drawn(explorer, "kept: age = 600")
        np.testing.assert_allclose(kept.y, estimator(before).estimate)
    stated = re.findall(r"<b>([\d,.]+)</b> \(", explorer.readout.value)
    totals = [rk.cost(runs).estimate[-1].item() for runs in (explorer.runs, before)]
    assert [float(each.replace(",", "")) for each in stated] == pytest.approx(totals, abs=0.5)
    controls.forget.click()
    assert len(kept.y) == 0


def test_every_quantity_of_a_plant_with_every_behaviour():
    life, repair = rk.Exponential(mean=300), rk.Lognormal(mean=10, sd=5)
    parts = [
        rk.Component("a", rk.Weibull(shape=2, mean=300), repair, restoration=0.5, delay=2, costs=rk.Costs(repair=1)),
        rk.Component("b", life, repair, replacement=rk.Replacement(every=170, duration=3)),
        *(rk.Component(name, life, repair, inspection=rk.Inspection(50)) for name in "cd"),
    ]
    plant = rk.System(
        rk.series(rk.standby("a", "b", start_failure=0.1), rk.parallel("c", "d")),
        parts,
        crews=[rk.Crews(1, serves=["a", "b"]), rk.Crews(1, serves=["c", "d"])],
        spares=[rk.Spares(1, 20, serves=["a", "b"])],
        common_causes=[rk.CommonCause("both", ["c", "d"], beta=0.1)],
        stops_when_down=True,
    )
    explorer = rk.explore(plant, horizon=500, replications=50)
    controls = explorer.controls
    controls.model["crews 2"].value = 2
    assert [crews.count for crews in rk.system_of(explorer.runs).crews] == [1, 2]
    assert {"unavailability", "reliability", "cost", "λ (Barlow-Proschan)"} <= set(controls.quantity.options)
    assert "component both" in dict(controls.component.options) and "ζ/t (Natvig)" not in controls.quantity.options
    for quantity in controls.quantity.options:
        controls.quantity.value = quantity
        for controls.view.value, trace in (("one history", "pointwise: value at a mark"), ("the curves", "95% band")):
            assert "problem" not in explorer.message.value, explorer.message.value
            assert len(drawn(explorer, trace).y) >= 100
    assert_code_repeats(explorer, system=plant)


def test_a_sawtooth_has_its_bias():
    rate, period = 1e-5, 730
    trip = rk.Component("trip", rk.Exponential(rate=rate), rk.Fixed(0), inspection=rk.Inspection(period))
    explorer = rk.explore(rk.System("trip", [trip]), horizon=200 * period, intervals=200, show="unavailability")
    errors = table(explorer)
    assert errors["interval"][1] == pytest.approx(rate * period / np.sqrt(12), rel=0.02)  # the line through the middle
    assert errors["pointwise"][1] == pytest.approx(rate * period / np.sqrt(3), rel=0.02)  # and that through the troughs
    assert "alias" in explorer.message.value


def test_the_advice_buttons():
    explorer = rk.explore(BRIDGE, horizon=100, replications=100)
    advice = rk.suggest_grid(BRIDGE, 100, 100, 1)
    explorer.controls.best_grid.click()
    np.testing.assert_array_equal(explorer.runs.time, advice.grid[1:])
    np.testing.assert_array_equal(drawn(explorer, "grid times").x, advice.grid)
    assert drawn(explorer, "interval").x[[0, -1]].tolist() == [0, 100] and max(drawn(explorer, "95% band").x) == 100
    assert_code_repeats(explorer, system=BRIDGE)
    explorer.controls.best_step.click()
    np.testing.assert_allclose(np.diff(explorer.runs.time), advice.step)
    assert len(drawn(explorer, "grid times").x) == 0


def test_a_problem_is_a_sentence():
    def build(mean):
        return BRIDGE.with_components(repair=rk.Exponential(mean=1 / mean))

    explorer = rk.explore(build, mean=(0.5, 2), horizon=10, replications=20)
    controls = explorer.controls
    problems = [
        (controls.horizon, -1, "orizon must be positive"),
        (controls.horizon, 1e12, "events"),
        (controls.step, 0, "Δ must be positive"),
        (controls.intervals, -3, "N must be"),
        (controls.replications, 0.5, "M must be"),
        (controls.model["mean"], 0, r"build\(mean=0.0\) failed: ZeroDivisionError"),
    ]
    for control, bad, sentence in problems:
        good, control.value = control.value, bad
        assert re.search(sentence, explorer.message.value) and len(drawn(explorer, "interval").y) == 0
        with pytest.raises(rk.ModelError, match=sentence):
            explorer.runs  # noqa: B018
        control.value = good
        assert "problem" not in explorer.message.value and len(drawn(explorer, "interval").y) == 100


@pytest.mark.parametrize(
    ("system", "options", "sentence"),
    [
        (pump, {"agee": (200, 900)}, "'agee'.*'age'"),
        (pump, {"age": 500}, "must be .low, high."),
        (pump, {"age": (900, 200)}, "from low to high"),
        (pump, {"age": (200, 400, 600)}, "square brackets"),
        (pump, {"show": "costs"}, "'cost'"),
        (lambda age: pump(age), {}, "needs 'age'"),
        (lambda age: None, {"age": [1, 2]}, "must return an rk.System"),
        (BRIDGE, {"age": (200, 900)}, "pass a function"),
    ],
)
def test_bad_arguments(system, options, sentence):
    with pytest.raises(rk.ModelError, match=sentence):
        rk.explore(system, **options)


def test_a_page_is_refused_before_any_work(tmp_path):
    explorer = rk.explore(BRIDGE, horizon=10, intervals=5000, replications=10)
    for path, sentence in ((tmp_path / "no" / "page.html", "folder that exists"), (tmp_path / "page.html", "lower N")):
        with pytest.raises(rk.ModelError, match=sentence):
            explorer.to_html(path)
    assert not list(tmp_path.iterdir())


def test_stops_are_round():
    assert round_stops(0, 3) == [0, 1, 2, 3] and round_stops(0.1, 0.4, 0.1) == [0.1, 0.2, 0.3, 0.4]
    assert round_stops(1e-5, 1e-3) == [1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3]
    assert round_stops(205, 900)[:3] == [205, 220, 240]


def test_the_ageing_example_opens_where_it_ages():
    system = rk.examples.ageing()
    horizon = opening_horizon(system)
    runs = rk.simulate(system, horizon=horizon, intervals=10, replications=100, rng=1, record="system")
    level = rk.mean_level(runs)
    assert level.estimate[1] - level.estimate[-1] > 5 * level.stderr.max()


def test_a_long_run_refines_until_a_newer_setting_cancels_it_and_a_pilot_can_be_stopped(simulated):
    async def use():
        explorer = rk.explore(BRIDGE, horizon=20_000, replications=100_000)
        while len(simulated) < 2 or "refining" not in explorer.readout.value:
            await asyncio.sleep(0.01)
        explorer.controls.replications.value = 1000
        explorer.controls.best_step.click()
        while "pilot" not in explorer.message.value:
            await asyncio.sleep(0.001)
        explorer.controls.stop.click()
        explorer.wait()
        return explorer

    explorer = asyncio.run(use())
    assert simulated[0][1] == simulated[1][0] and max(stop for _, stop in simulated) < 50_000
    assert explorer.controls.intervals.value == 100 and "Stopped" in explorer.message.value
    assert sum(first == 0 for first, _ in simulated) == 1  # the pilot never ended
    assert "reliakit explorer" not in [thread.name for thread in threading.enumerate()]
