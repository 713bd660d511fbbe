"""A catalogue of broken models and arguments, each with what its message must say."""

import math
import re

import networkx as nx
import numpy as np
import pytest
from reference import system_of
from scipy import stats

import reliakit as rk

E = rk.Exponential(mean=1)
BRIDGE, AGEING, TREE = rk.examples.bridge(), rk.examples.ageing(), rk.examples.supply_tree()
SHORT = system_of(rk.series("a")).with_components(life_trend=rk.Intensity(lambda t: 1, horizon=5))


def runs(system=BRIDGE, **options):
    return rk.simulate(system, **{"horizon": 2, "intervals": 4, "replications": 20, "rng": 1} | options)


def multistate(**changes):
    arguments = {"levels": [0, 1, 2], "transitions": [[0, 1, 0], [0, 0, 1], [1, 0, 0]], "sojourn": [E] * 3}
    return rk.MultistateComponent("m", **arguments | changes)


def fed(**parents):
    return rk.supply_tree([rk.Component(name, E, E, fed_by=parent) for name, parent in parents.items()])


BROKEN = {
    "Exponential mean must be positive, got -1": lambda: rk.Exponential(mean=-1),
    "Weibull shape must be a finite number, got nan": lambda: rk.Weibull(shape=math.nan, mean=1),
    "exactly one of mean= and rate=": lambda: rk.Exponential(mean=1, rate=1),
    "got '5'": lambda: rk.Gamma(shape=2, mean="5"),
    "sd= with mean=": lambda: rk.Lognormal(median=1, sd=1),
    "Uniform low must be at least 0": lambda: rk.Uniform(-1, 2),
    "low < high": lambda: rk.Uniform(2, 2),
    "Fixed value must be at least 0": lambda: rk.Fixed(-1),
    "all zero": lambda: rk.Empirical([0, 0]),
    "samples[1] must be at least 0": lambda: rk.Empirical([1, -2]),
    "component 'a': life: scipy.stats.norm(loc=5) can go negative": lambda: rk.Component("a", stats.norm(5)),
    "invalid parameters": lambda: rk.Component("a", stats.gamma(-1)),
    "needs its parameters": lambda: rk.Component("a", stats.gamma),
    "discrete scipy": lambda: rk.Component("a", stats.poisson(3)),
    "component 'a': repair: expected a law": lambda: rk.Component("a", E, 5),
    "down_at_start must be between 0 and 1": lambda: rk.Component("a", down_at_start=1.5),
    "idle_life needs fed_by": lambda: rk.System("a", [rk.Component("a", E, idle_life=E)]),
    "life_trend needs a life": lambda: rk.Component("a", life_trend=rk.PowerLaw(2, 1)),
    "rk.Intensity(function": lambda: rk.Component("a", E, life_trend=math.sin),
    "not blank": lambda: rk.Component(" "),
    "unknown component 'pmup'. Did you mean 'pump'?": lambda: rk.System(rk.series("pmup"), [rk.Component("pump")]),
    "duplicate component 'a'": lambda: rk.System("a", [rk.Component("a"), rk.Component("a")]),
    "k = 3 with n = 2": lambda: rk.k_of_n(3, "a", "b"),
    "k must be a whole number": lambda: rk.k_of_n("a", "b"),
    "unpack a list": lambda: rk.series(["a", "b"]),
    "a path set must be a list": lambda: rk.paths(["ab"]),
    "terminal 't' cannot be reached": lambda: rk.network({"1": ("s", "a"), "2": ("b", "t")}, source="s", terminal="t"),
    "unknown terminal 'T'. Did you mean 't'?": lambda: rk.network({"1": ("s", "t")}, source="s", terminal="T"),
    "different terminals": lambda: rk.network({"1": ("s", "t")}, source="s", terminal="s"),
    "is directed": lambda: rk.network(nx.DiGraph([(0, 1)]), source=0, terminal=1),
    "rk.max_flow": lambda: BRIDGE.with_components("3", capacity=2),
    "cycle: 'a' -> 'c' -> 'b' -> 'a'": lambda: fed(a="c", b="a", c="b", d="a"),
    "component 'b': unknown fed_by 'x'": lambda: fed(a=None, b="x"),
    "number of crews must be a whole number of at least 1, got 0": lambda: rk.Crews(0),
    "unknown policy 'fiffo'. Did you mean 'fifo'?": lambda: rk.Crews(1, "fiffo"),
    "component 'm': state 1: its row of transitions sums to 0.9": lambda: multistate(
        transitions=[[0, 1, 0], [0, 0, 0.9], [1, 0, 0]]
    ),
    "component 'm': sojourn has 2 entries and levels has 3": lambda: multistate(sojourn=[E, E]),
    "component 'm': unknown clock 'wall'": lambda: multistate(clock="wall"),
    "is state 3, but the states are 0 to 2": lambda: multistate(trends={3: rk.PowerLaw(1, 1)}),
    "negative intensity -1 at time 2": lambda: rk.Intensity(lambda t: 1 - t, horizon=2),
    "intensity goes negative": lambda: rk.Seasonal(10, 1.5),
    "weight of an intensity must be at least 0": lambda: -1 * rk.PowerLaw(1, 1),
    "component 'a': state 1: the intensity is tabulated up to time 5, not 6": lambda: runs(SHORT, horizon=6),
    "tabulated up to time 5, not 7": lambda: rk.analytic.availability(SHORT, 7),
    "intervals=4 and step=1 disagree": lambda: runs(step=1),
    "the horizon is 3.33333 steps": lambda: rk.simulate(BRIDGE, horizon=10, step=3),
    "give horizon=": lambda: rk.simulate(BRIDGE, step=3),
    "grid must be increasing": lambda: rk.simulate(BRIDGE, grid=[0, 2, 1]),
    "give grid= alone": lambda: runs(grid=[0, 1]),
    "replications must be a whole number": lambda: runs(replications=0),
    "rng must be": lambda: runs(rng=-1),
    "Did you mean 'natvig'?": lambda: runs(record="natwig"),
    "expected an rk.System": lambda: runs(BRIDGE.structure),
    "executor must be": lambda: runs(executor="dask"),
    "record='all', or with 'natvig' in record=": lambda: rk.natvig(runs()),
    "with 'critical' in record=": lambda: rk.birnbaum(runs(record="system")),
    "with 'failures' in record=": lambda: rk.barlow_proschan(runs(record="system")),
    "Did you mean 'pointwise'?": lambda: rk.availability(runs(), "point"),
    "confidence must lie strictly between": lambda: rk.availability(runs(), confidence=95),
    "not an estimate made from it": lambda: rk.availability(rk.availability(runs())),
    "integrates from time 0": lambda: rk.barlow_proschan(runs().isel(time=slice(1, None)), "interval"),
    "have gaps": lambda: rk.barlow_proschan(runs().isel(time=[0, 2]), "interval"),
    "a share needs all the components": lambda: rk.barlow_proschan(runs().sel(component=["1", "2"]), "interval"),
    "both 0": lambda: rk.natvig(runs(record="all"), c_failure=0),
    "rk.mean_level, or state a demand in the structure with rk.at_least": lambda: rk.availability(runs(AGEING)),
    "component '1' has others": lambda: rk.availability(runs(AGEING), component="1"),
    "defined for binary components": lambda: rk.barlow_proschan(runs(AGEING)),
    "record='natvig' is defined for binary": lambda: runs(AGEING, record="natvig"),
    "kind='previous' is kept for systems with levels": lambda: rk.birnbaum(runs(), kind="previous"),
    "component '1': trends on the local clock": lambda: rk.analytic.mean_level(rk.examples.ageing("local"), 1),
    "needs exponential waiting times": lambda: rk.analytic.mean_level(
        system_of(rk.series("a")).with_components(life=rk.Fixed(1), life_trend=rk.PowerLaw(2, 1)), 1
    ),
    "no stationary state": lambda: rk.analytic.stationary(AGEING),
    "times must be finite and at least 0": lambda: rk.analytic.availability(BRIDGE, [1, np.nan]),
    "never settles": lambda: rk.long_run(BRIDGE.with_components("1", life_trend=rk.PowerLaw(2, 1))),
    "component '1': it is never repaired": lambda: rk.long_run(BRIDGE.with_components("1", repair=None)),
    "no finite mean": lambda: rk.long_run(BRIDGE.with_components("1", repair=stats.pareto(0.9))),
    "needs regenerative cycles": lambda: rk.long_run(rk.examples.plant(), rule="malinowski"),
    "needs the exact mean up time": lambda: rk.long_run(BRIDGE, rule="malinowski", frequency_tolerance=0.1),
    "unknown component 'e88'. Did you mean 'e8'?": lambda: rk.long_run(TREE, "e88"),
    "two or more systems": lambda: rk.compare({"a": BRIDGE}, horizon=1),
    "compare does not support 'tolerance'": lambda: rk.compare({1: BRIDGE, 2: BRIDGE}, horizon=1, tolerance=0.1),
    "Did you mean 'smoothed'?": lambda: rk.plot.availability(runs(), smothed=False),
    "expected a Dataset from rk.simulate": lambda: rk.plot.availability(BRIDGE),
    "draw rk.history(runs, 0)": lambda: rk.plot.history(runs(batch=5)),
}


@pytest.mark.parametrize("message", BROKEN)
def test_the_message_names_the_cause(message):
    with pytest.raises(rk.ModelError, match=re.escape(message)):
        BROKEN[message]()


def test_an_unused_component_is_warned_of_at_the_users_line():
    with pytest.warns(rk.ModelWarning, match="no structure uses component 'spare'") as caught:
        rk.System("a", [rk.Component("a"), rk.Component("spare")])
    assert caught[0].filename == __file__


def test_a_model_cannot_be_changed():
    for thing, field in ((BRIDGE, "crews"), (BRIDGE.components[0], "life"), (E, "mean"), (BRIDGE.structure, "parts")):
        with pytest.raises(AttributeError):
            setattr(thing, field, None)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda runs: rk.availability(runs.isel(time=1, drop=True)), "lost the coordinate 'time'"),
        (lambda runs: rk.importance(runs.isel(time=1, drop=True)), "lost the coordinate 'time'"),
        (lambda runs: rk.birnbaum(runs.isel(component=1, drop=True)), "lost the coordinate 'component'"),
        (lambda runs: rk.plot.birnbaum(runs.isel(component=1, drop=True)), "lost the coordinate 'component'"),
        (lambda runs: rk.rank_changes(rk.analytic.birnbaum(rk.system_of(runs), [1, 2]), "previous"), "kind= and"),
        (
            lambda runs: rk.availability(
                rk.compare(dict.fromkeys("ab", rk.system_of(runs)), horizon=1).sel(scenario="b", drop=True)
            ),
            "lost its model",
        ),
        (
            lambda runs: rk.simulate(rk.system_of(runs), horizon=1, tolerance=0.1, batch=1000, max_replications=2000),
            "starts with 10,000 replications",
        ),
    ],
)
def test_what_would_be_lost_or_ignored_is_refused(use, message):
    with pytest.raises(rk.ModelError, match=message):
        use(rk.simulate(rk.examples.bridge(), horizon=3, intervals=3, replications=10))
