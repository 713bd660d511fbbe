"""What the figures hold, and every feature paired with every other."""

import json

import numpy as np
import plotly.graph_objects as go
import pytest
from reference import system_of

import reliakit as rk

BRIDGE = rk.examples.bridge()
NASTY = ["<img src=x onerror=alert(1)>", "a&b $x$ %{y}", "=1+1"]


def traces(fig):
    return {trace.name: trace for trace in fig.data}


def test_the_four_curves_and_the_band():
    runs = rk.simulate(BRIDGE, horizon=4, intervals=20, rng=1)
    fig = rk.plot.availability(runs)
    drawn, interval, pointwise = traces(fig), rk.availability(runs), rk.availability(runs, "pointwise")
    for name, curve in (("interval", interval), ("pointwise", pointwise), ("smoothed", rk.smooth(pointwise, window=9))):
        np.testing.assert_allclose([drawn[name].x, drawn[name].y], [curve.time, curve.estimate])
    np.testing.assert_allclose(drawn["analytic"].y, rk.analytic.availability(BRIDGE, drawn["analytic"].x))
    np.testing.assert_allclose(drawn["95% band"].y, np.r_[interval.upper, interval.lower[::-1]])
    assert (fig.layout.xaxis.title.text, fig.layout.yaxis.title.text) == ("Time", "Availability")
    for switch, name in {
        "interval": "interval",
        "pointwise": "pointwise",
        "smoothed": "smoothed",
        "analytic": "analytic",
        "band": "95% band",
    }.items():
        assert set(traces(rk.plot.birnbaum(runs, "1", **{switch: False}))) == set(drawn) - {name}


def test_drawing_on_an_existing_figure():
    fig = go.Figure(go.Scatter(name="mine"), layout={"title": "Mine"})
    assert rk.plot.availability(rk.simulate(BRIDGE, horizon=4, rng=1), fig=fig) is fig
    assert len(fig.data) == 6 and fig.layout.title.text == "Mine"


def test_further_runs_have_their_own_colour_name_and_note():
    exact = rk.simulate(BRIDGE, horizon=4, rng=1)
    coupled = rk.simulate(BRIDGE.with_components(repair=rk.Fixed(9)).with_crews(rk.Crews(1)), horizon=20, rng=1)
    fig = rk.plot.availability(coupled, fig=rk.plot.availability(exact))
    assert fig.layout.title.subtitle.text.startswith("run 2: No analytic curve")
    assert fig.layout.yaxis.autorangeoptions.clipmin < traces(fig)["run 2: interval"].y.min()
    drawn = traces(rk.plot.availability(exact, label="<b>", fig=fig))
    assert len(drawn) == len(fig.data)
    assert len({drawn[f"{run}: interval"].line.color for run in ("run 1", "run 2", "&lt;b&gt;")}) == 3
    note = rk.plot.availability(coupled, fig=rk.plot.availability(coupled)).layout.title.subtitle.text
    assert note.startswith("run 1: No analytic") and "<br>run 2: No analytic" in note
    with pytest.raises(rk.ModelError, match="other components"):
        rk.plot.birnbaum(exact, ["2", "1"], fig=rk.plot.birnbaum(exact, ["1", "2"]))


def test_components_together_have_one_legend_entry_each():
    fig = rk.plot.birnbaum(rk.simulate(BRIDGE, horizon=4, rng=1), together=True)
    assert [trace.name for trace in fig.data if trace.showlegend] == list(BRIDGE.names)
    assert len({trace.legendgroup for trace in fig.data}) == 5 and "dashed: analytic" in fig.layout.title.subtitle.text


def test_exact_importance_with_empty_and_infinite_measures():
    table = rk.analytic.importance(system_of(rk.parallel("a", "b"))).assign(natvig_dual=np.nan)
    fig = rk.plot.importance(table)
    assert "Natvig, dual" not in traces(fig) and "no values: Natvig, dual" in fig.layout.title.subtitle.text
    assert fig.data[0].error_x.array is None and "Error bars" not in fig.layout.title.subtitle.text
    assert list(rk.plot.importance(table, "rrw").data[0].text) == ["∞", "∞"]
    with pytest.raises(rk.ModelError, match="no values: Natvig, dual"):
        rk.plot.importance(table, "natvig_dual")


def test_closed_parts_show_their_number_and_no_shade():
    system = system_of(rk.parallel(*(rk.series(*(f"{i}{c}" for c in "abc")) for i in range(70))))
    fig = rk.plot.structure(system, dict.fromkeys(system.names, 2.5e-9))
    assert [(box.text, box.bgcolor) for box in fig.layout.annotations] == [("3", "white")] * 70
    assert fig.data[2].marker.color == "white" and fig.data[1].marker.colorbar.exponentformat == "power"


def test_long_names_are_cut_in_the_middle():
    system = system_of(rk.parallel(*(f"Main cooling water circulation pump of the east hall, {c}" for c in "ABC")))
    for fig in (rk.plot.structure(system), rk.plot.birnbaum(rk.simulate(system, horizon=1, rng=1))):
        names = [each.text for each in fig.layout.annotations]
        assert [name[-1] for name in names] == list("ABC") and all("…" in name for name in names)


def test_a_history_with_levels_has_a_scale():
    fig = rk.plot.history(rk.history(rk.examples.ageing(), horizon=50, rng=1))
    assert [each.text for each in fig.layout.annotations] == ["0", "2"] * 3
    assert not rk.plot.history(rk.history(BRIDGE, horizon=4, rng=1)).layout.annotations


def test_mistakes_say_what_to_pass():
    with pytest.raises(rk.ModelError, match=r"pass rk.history\(system, horizon"):
        rk.plot.history(BRIDGE)
    with pytest.raises(rk.ModelError, match=r"pass color=rk.analytic.importance\(system\)\['birnbaum'\]"):
        rk.plot.structure(BRIDGE, color="birnbaum")
    with pytest.raises(rk.ModelError, match="Did you mean 'smoother' or 'smoothed'"):
        rk.plot.availability(rk.simulate(BRIDGE, horizon=4, rng=1), smooth=False)


def test_a_missing_analytic_curve_is_explained():
    runs = rk.simulate(BRIDGE.with_components(repair=rk.Fixed(1)).with_crews(rk.Crews(1)), horizon=4, rng=1)
    fig = rk.plot.availability(runs)
    assert "analytic" not in traces(fig) and "coupled by shared repair crews" in fig.layout.title.subtitle.text
    assert set(traces(rk.plot.barlow_proschan(runs, "1"))) == {"count", "95% band"}


def test_bars_colours_and_histories_show_the_numbers():
    runs = rk.simulate(rk.examples.plant(), horizon=3000, rng=1)
    table = rk.importance(runs)
    bars = traces(rk.plot.importance(runs))["Barlow-Proschan"]
    np.testing.assert_allclose(
        [bars.x, bars.error_x.array], [table.barlow_proschan, 1.96 * table.barlow_proschan_stderr], rtol=1e-4
    )
    shades = rk.plot.structure(runs, color="barlow_proschan").data[1].marker.color
    np.testing.assert_allclose(shades, table.barlow_proschan[list(rk.examples.plant().names)])
    line = traces(rk.plot.history(rk.history(runs, 7)))["<b>system</b>"]
    assert np.trapezoid(line.customdata, line.x) / 3000 == pytest.approx(runs.system_avg[7].mean())
    result = rk.long_run(rk.examples.supply_tree(), rk.examples.supply_tree().names, 1, rng=1)
    np.testing.assert_allclose(rk.plot.outages(result).data[1].marker.color, 8760 * (1 - result.estimate[:, 0]))
    np.testing.assert_allclose(rk.plot.intensity(rk.PowerLaw(2, 3), 5).data[0].y, np.linspace(0, 30, 1001))


def test_names_stay_text():
    system = system_of(rk.network(dict.fromkeys(NASTY, (NASTY[0], NASTY[1])), NASTY[0], NASTY[1]), time_unit=NASTY[0])
    runs = rk.simulate(system, horizon=4, rng=1)
    figures = [rk.plot.birnbaum(runs), rk.plot.birnbaum(runs, together=True), rk.plot.availability(runs, NASTY[0])]
    figures += [rk.plot.importance(runs), rk.plot.structure(runs, "birnbaum"), rk.plot.history(runs)]
    figures += [rk.plot.compare(rk.compare(dict.fromkeys(NASTY, system), horizon=1))]
    figures += [rk.plot.compare_crews(rk.compare_crews(system, [1], "fifo", of=NASTY[0], tolerance=1))]
    for fig in figures:
        text = json.dumps(json.loads(fig.to_json()))
        assert "&lt;img" in text and "<img" not in text and "$x$" not in text and "%{y}" not in text
    assert "<img" not in system._repr_html_() and "&lt;img" in system._repr_html_()


TRENDED = system_of(rk.parallel("a", "b")).with_components(life_trend=rk.Seasonal(3, 0.5))
SYSTEMS = {
    "one component": (system_of(rk.series("a")), ""),
    "trends": (TRENDED, ""),
    "trends with crews and supply": (TRENDED.with_crews(rk.Crews(1)).with_components("b", fed_by="a"), "coupled by"),
    "multistate": (rk.examples.ageing(), "binary components|two levels"),
}
RUNS = {
    "one replication": {"horizon": 4, "intervals": 5, "replications": 1},
    "one interval": {"horizon": 4, "intervals": 1},
}
RUNS["batches on an uneven grid"] = {"grid": [0, 0.1, 0.5, 2, 4], "replications": 95, "batch": 10}


@pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("name", SYSTEMS)
def test_every_pair_works_or_is_refused_by_name(name, run, tmp_path):
    system, refusal = SYSTEMS[name]
    rk.save(rk.simulate(system, rng=1, record="all", **RUNS[run]), tmp_path / "r.nc")
    runs = rk.load(tmp_path / "r.nc")
    refused = {"": [], "coupled by": ["natvig", "natvig_weight"]}.get(
        refusal, ["availability", "barlow_proschan", "natvig", "natvig_weight"]
    )
    for what in ("availability", "mean_level", "birnbaum", "failures", "barlow_proschan", "natvig", "natvig_weight"):
        if what in refused:
            for function in (getattr(rk, what), getattr(rk.plot, what)):
                with pytest.raises(rk.ModelError, match=refusal):
                    function(runs)
            continue
        curve = getattr(rk, what)(runs)
        for each in (curve, rk.smooth(curve), rk.smooth(curve, "exponential", 3)):
            assert (
                not ((each.lower > each.estimate) | (each.estimate > each.upper)).any()
                and each.estimate[-1].notnull().all()
            )
        assert getattr(rk.plot, what)(runs, system.names[0]).data
    assert set(rk.importance(runs).index) == set(system.names)
    assert (
        rk.plot.importance(runs).data
        and rk.plot.structure(runs, "birnbaum").data
        and rk.plot.history(rk.history(runs)).data
    )
