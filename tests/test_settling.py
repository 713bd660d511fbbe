"""Whether there is a long run, and how slowly it comes, follow from the tables and not from the fields.

Each test alters the table of an ordinary component, as a new behaviour in `model/tables.py` would.
"""

from dataclasses import replace

import numpy as np
import pytest
from reference import assert_agrees

import reliakit as rk
from reliakit.estimate.reliability_data import has_rare_long_branch
from reliakit.model import description
from reliakit.model.behaviour import NEW, Activity, Calendar, Cause, Duration, Outcome, Stage, Transition, Wear
from reliakit.model.components import DOWN, UP
from reliakit.model.laws import INSTANT
from reliakit.model.tables import table_of
from reliakit.studies.pacing import averaging_period, downtime_of
from reliakit.studies.settling import require_steady, slowest_cycle
from reliakit.studies.steering import require_weighable

LIFE, REPAIR = rk.Weibull(shape=2, mean=10), rk.Exponential(mean=1)
RUNNING, REPAIRING, ADDED = range(3)


@pytest.fixture
def altered(monkeypatch, request):
    """Makes a system of one component whose repair has these outcomes, with further stages and planned work."""

    def altered(*outcomes, added=(), planned=()):
        component = rk.Component(request.node.name, LIFE, REPAIR)  # a name of its own, so that no cache has seen it
        table = table_of(component)
        running, repair = table.stages
        running = replace(running, transitions=(*running.transitions, *planned))
        repair = replace(repair, transitions=(replace(repair.transitions[0], outcomes=outcomes),))
        table = replace(table, stages=(running, repair, *added))
        monkeypatch.setattr(description, "table_of", lambda *_, **__: table)
        return rk.System(component.name, [component])

    return altered


def repaired(chance=1.0, age_kept=NEW, stage=RUNNING):
    return Outcome(stage, Cause.REPAIR, chance, age_kept)


def wait(outcome, trend=None):
    return Stage(DOWN, Activity.DELAY, (Transition(Duration(REPAIR, trend, aside=True), (outcome,)),))


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ([Stage(DOWN, Activity.FAILED)], r"a stage \(failed\) after which it never works again"),
        ([wait(Outcome(ADDED + 1, Cause.NONE)), wait(Outcome(ADDED, Cause.NONE))], r"a stage \(delay\) after which"),
        ([wait(repaired(stage=ADDED + 1)), Stage(UP, Activity.RUNNING)], "never reached again"),
        ([wait(repaired(), rk.PowerLaw(2, 1))], "never settles"),
    ],
    ids=["scrapped", "endless waits", "cured for good", "trend"],
)
def test_a_rare_branch_that_ends_the_steady_state_is_refused(altered, added, message):
    system = altered(repaired(0.999), Outcome(ADDED, Cause.NONE, 0.001), added=added)
    with pytest.raises(rk.ModelError, match=message):
        rk.long_run(system)


@pytest.mark.parametrize("age_kept", [1.0, None])
def test_an_age_that_is_never_renewed_is_refused(altered, age_kept):
    system = altered(Outcome(ADDED, Cause.NONE), added=[wait(repaired(age_kept=age_kept))])
    with pytest.raises(rk.ModelError, match="only grows older"):
        rk.long_run(system)


def test_a_branch_that_comes_back_has_its_long_run(altered):
    system = altered(repaired(0.5), Outcome(ADDED, Cause.NONE, 0.5), added=[wait(repaired())])
    assert_agrees(rk.long_run(system, rng=1).sel(measure="availability"), 10 / 11.5)


def test_a_rare_renewal_is_remembered_for_long(altered):
    """One repair in 10,000 renews it, and the hazard (t/11.3)² reaches that many failures at about 1,100."""
    system = altered(repaired(0.9999, age_kept=1.0), Outcome(ADDED, Cause.NONE, 0.0001), added=[wait(repaired())])
    require_steady(system)
    assert 500 < slowest_cycle(system) < 2000


def test_an_age_is_followed_through_a_second_life(altered):
    """The second life starts at the age at which the first ended, and its own repair renews the component."""
    second = Stage(UP, Activity.RUNNING, (Transition(Wear(LIFE), (Outcome(ADDED + 1, Cause.FAILURE),)),))
    system = altered(repaired(age_kept=1.0, stage=ADDED), added=[second, wait(repaired())])
    require_steady(system)
    assert slowest_cycle(system) < 20


def test_a_light_overhaul_is_remembered_for_many_periods(altered):
    overhaul = Transition(Calendar(50, 50, Activity.REPLACEMENT), (Outcome(ADDED, Cause.PLANNED),))
    back = Outcome(RUNNING, Cause.PLANNED, age_kept=0.9)
    system = altered(repaired(age_kept=1.0), added=[wait(back)], planned=[overhaul])
    require_steady(system)
    assert slowest_cycle(system) == pytest.approx(500)


def test_a_failure_that_no_test_finds_needs_a_replacement():
    system = rk.System("a", [rk.Component("a", LIFE, REPAIR, inspection=rk.Inspection(5, detection=0))])
    with pytest.raises(rk.ModelError, match=r"component 'a': it can come to a stage \(hidden failure\)"):
        rk.long_run(system)
    require_steady(system.with_components(replacement=rk.Replacement(every=20)))


def test_a_failed_start_needs_a_repair():
    parts = [rk.Component("mains", LIFE, REPAIR), rk.Component("battery")]
    with pytest.raises(rk.ModelError, match="component 'battery': it is never repaired"):
        rk.long_run(rk.System(rk.standby("mains", "battery", start_failure=0.1), parts))


def test_the_end_of_a_tabulated_trend_is_found_in_any_stage(altered):
    trend = rk.Intensity(lambda time: 1 + 0 * time, horizon=5)
    system = altered(Outcome(ADDED, Cause.NONE), added=[wait(repaired(), trend)])
    with pytest.raises(rk.ModelError, match="state 0: the intensity is tabulated up to time 5, not 6"):
        rk.simulate(system, horizon=6)


@pytest.mark.parametrize(
    ("periods", "expected"), [((4, 6), 12), ((1 / 12, 0.25), 0.25), ((730, 730.001), 730.001), ((97, 101, 103), 103e3)]
)
def test_calendars_are_averaged_over_a_rounded_and_capped_common_period(periods, expected):
    parts = [rk.Component(str(every), LIFE, REPAIR, inspection=rk.Inspection(every)) for every in periods]
    assert averaging_period(rk.System(rk.series(*(part.name for part in parts)), parts)) == expected


def test_a_failure_that_no_test_finds_lasts_until_the_replacement():
    plans = {"inspection": rk.Inspection(5, detection=0), "replacement": rk.Replacement(every=20)}
    assert downtime_of(rk.Component("a", LIFE, REPAIR, **plans)) == 10


@pytest.mark.parametrize(
    ("life", "chance", "message"),
    [(REPAIR, 1e-4, "several ways in which component"), (rk.Fixed(9), 0, "comes back as old as it was")],
)
def test_the_rare_sampler_refuses_a_table_that_it_cannot_weigh(monkeypatch, life, chance, message):
    """A failure may lead to a second kind of stop, after which the unit is no younger."""
    component = rk.Component(message, life, REPAIR)
    table = table_of(component)
    running, repair = table.stages
    (failure,) = running.transitions
    outcomes = [Outcome(REPAIRING, Cause.FAILURE, chance)] if chance else []
    failure = replace(failure, outcomes=(*outcomes, Outcome(ADDED, Cause.FAILURE, 1 - chance)))
    table = replace(table, stages=(replace(running, transitions=(failure,)), repair, wait(repaired(age_kept=1))))
    monkeypatch.setattr(description, "table_of", lambda *_, **__: table)
    with pytest.raises(rk.ModelError, match=message):
        require_weighable(rk.System(component.name, [component]), first_failure=True)


def rework(mean):
    end = Transition(Duration(rk.Exponential(mean=mean), aside=True), (repaired(),))
    return Stage(DOWN, Activity.DELAY, (end,))


@pytest.mark.parametrize("chance", [1e-6, 1e-3, 0.1])
@pytest.mark.parametrize("stage", [rework(mean=5), rework(mean=3000), Stage(DOWN, Activity.FAILED)])
def test_the_rare_sampler_refuses_a_rare_way_to_a_long_stop(altered, chance, stage):
    system = altered(repaired(1 - chance), Outcome(ADDED, Cause.NONE, chance), added=[stage])
    with pytest.raises(rk.ModelError, match="by chance last much longer"):
        require_weighable(system, first_failure=True)


@pytest.mark.parametrize(("chance", "mean"), [(1e-3, 3), (0.6, 30)])
def test_the_rare_sampler_weighs_a_branch_that_is_short_or_usual(altered, chance, mean):
    system = altered(repaired(1 - chance), Outcome(ADDED, Cause.NONE, chance), added=[rework(mean)])
    found = rk.long_run(system, method="rare", relative_tolerance=0.02, rng=1)
    found = found.sel(target="system", measure="unavailability")
    down = REPAIR.mean + chance * mean
    assert_agrees(found, down / (LIFE.mean + down))


@pytest.mark.parametrize("detection", [1e-3, 0.3, 0.6, 0.9, 0.9999])
@pytest.mark.parametrize("repair", [8, 3000])
def test_a_miss_that_a_later_test_makes_good_is_no_rare_branch(detection, repair):
    valve = rk.Component("a", LIFE, rk.Fixed(repair), inspection=rk.Inspection(730, detection=detection))
    assert not has_rare_long_branch(table_of(valve))


def test_a_branch_in_a_stage_of_its_own_leaves_the_lives_and_repairs_as_they_were(altered):
    """The way that docs/architecture.md gives for adding a branch."""
    plain = altered(repaired())
    expected = rk.simulate(plain, horizon=200, replications=20, rng=1)
    branches = (repaired(0.5), repaired(0.5))
    check = Stage(DOWN, Activity.DELAY, (Transition(Duration(INSTANT, aside=True), branches),))
    name = plain.names[0]
    branching = altered(Outcome(ADDED, Cause.NONE), added=[check]).with_components(name, customers=1)
    assert len(branching.description.tables[0].stages) == 3
    found = rk.simulate(branching, horizon=200, replications=20, rng=1)
    np.testing.assert_allclose(found.system_avg, expected.system_avg, atol=1e-12)
