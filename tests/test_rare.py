"""Rare failures: the weighted method against exact values and against the plain method, and the choice between them."""

import math
from itertools import product

import numpy as np
import pytest
import xarray as xr
from interrupting import assert_ctrl_c_stops
from plain import random_plant
from reference import assert_within, phi, system_of

import reliakit as rk
from reliakit.engine.guide import FIRST_COMPONENT, chance_down
from reliakit.engine.queue_state import build_queue
from reliakit.studies import rare_sampling
from reliakit.studies.steering import build_guide

E = rk.Exponential
ONE_CREW = rk.Crews(1)
VOTE = rk.k_of_n(2, *"abc")
PUMPS = system_of(rk.k_of_n(2, *"abcde"), E(mean=8760), E(mean=8), crews=ONE_CREW)


def rare(system, of=None, tolerance=0.05, rng=1, **options):
    result = rk.long_run(system, of, relative_tolerance=tolerance, method="rare", rng=rng, **options)
    assert result.attrs["converged"] and result.attrs["method"] == "rare"
    return result


def assert_agrees(result, exact):
    """With no absolute slack, which would be larger than the values here."""
    assert_within(result.estimate, exact, result.stderr, floor=1e-15 * np.asarray(exact))


def unavailability(result):
    return result.sel(measure="unavailability")


def product_form(system):
    """With FIFO crews and one exponential repair law, the chance of each failed set is known for any life laws."""
    crews, chances = system.crews.count, {}
    for failed in product((0, 1), repeat=len(system.names)):
        odds = [c.repair.mean / c.life.mean for c, down in zip(system.components, failed, strict=True) if down]
        chances[failed] = math.prod(odds) * math.prod(j / min(j, crews) for j in range(1, len(odds) + 1))
    down = [failed for failed in chances if not phi(system, dict(zip(system.names, 1 - np.array(failed), strict=True)))]
    return sum(chances[failed] for failed in down) / sum(chances.values())


def database(size, life):
    """One group of processors and one of disks."""
    disks = [f"disk {i}" for i in range(size + 2)]
    structure = rk.series(rk.parallel(*range(size)), rk.k_of_n(3, *disks))
    return system_of(structure, life(2000), crews=ONE_CREW).with_components(disks, life=life(6000))


def pipeline(neighbours, life):
    names = [f"{i:02}" for i in range(20)]
    structure = rk.series(*(rk.parallel(*names[i : i + neighbours]) for i in range(21 - neighbours)))
    return system_of(structure, life, rk.Lognormal(median=math.exp(1.21), sigma=0.8), crews=rk.Crews(1, "priority"))


GROUPS = rk.series(rk.k_of_n(2, *range(4)), rk.k_of_n(2, *range(4, 8)))
PRODUCT_FORMS = {
    "6 of 8": system_of(rk.k_of_n(6, *range(8)), E(mean=17520), E(mean=8), crews=ONE_CREW),
    "database": database(5, lambda mean: E(mean=mean)),
    "database, Weibull": database(3, lambda mean: rk.Weibull(shape=2, mean=mean)),
    "database, infant mortality": database(2, lambda mean: rk.Weibull(shape=0.6, mean=mean)),
    "database, uniform": database(2, lambda mean: rk.Uniform(mean / 2, 1.5 * mean)),
    "two crews": system_of(GROUPS, crews=rk.Crews(2)).with_components(
        life=lambda c: E(rate=1e-4 * (1 + int(c.name) % 5))
    ),
}


@pytest.mark.parametrize("name", PRODUCT_FORMS)
def test_queues_with_a_product_form(name):
    result = unavailability(rare(PRODUCT_FORMS[name]))
    assert_agrees(result, product_form(PRODUCT_FORMS[name]))
    assert result.upper <= 1.05 * result.estimate and result.lower >= 0.95 * result.estimate


def test_the_product_form_gives_the_published_value():
    assert product_form(PRODUCT_FORMS["6 of 8"]) == pytest.approx(3.194556e-8, rel=1e-6)


@pytest.mark.parametrize(
    ("neighbours", "life", "exact"),
    [
        (3, E(rate=1e-3), 1.51428e-5),
        (4, E(rate=1e-4), 3.67860e-11),
        (3, rk.Weibull(shape=2, scale=729 * 2**0.5), 2.01e-5),
    ],
)
def test_the_oil_pipeline(neighbours, life, exact):
    assert_agrees(unavailability(rare(pipeline(neighbours, life))), exact)


def behaviours(mean_life):
    """A system for each behaviour. Those whose names end in "ageing" have no Markov chain."""
    life, ageing, repair = E(mean=mean_life), rk.Weibull(shape=2.5, mean=mean_life), E(mean=5)
    vote, pair = system_of(VOTE, life, repair), system_of(rk.parallel("a", "b"), life, repair)
    unlike = system_of(rk.k_of_n(2, *"abcd"), life, repair).with_components("d", repair=E(mean=20))
    fed = [
        rk.Component("a", life, repair),
        rk.Component("b", life, repair, fed_by="a", idle_life=E(mean=3 * mean_life)),
    ]
    trains = rk.standby(rk.series("a", "b"), rk.series("c", "d"), start_failure=0.02)
    staggered = {"a": rk.Inspection(50, duration=1), "b": rk.Inspection(50, first=25, duration=1)}
    cause = rk.CommonCause("flood", list("abc"), beta=5 / mean_life)
    return {
        **{policy: unlike.with_crews(rk.Crews(1, policy)) for policy in ("fifo", "lifo", "priority")},
        "trades": unlike.with_crews([rk.Crews(1, serves=["a", "b"]), rk.Crews(1, serves=["c", "d"])]),
        "supply": rk.System(rk.parallel("b", "c"), [*fed, rk.Component("c", life, repair)], crews=ONE_CREW),
        "standby": system_of(trains, life, repair, crews=ONE_CREW).with_components("c", idle_life=life),
        "cold standby": system_of(rk.standby(*"abc", start_failure=1e-3), life, repair),
        "spares": system_of(VOTE, life, repair, crews=ONE_CREW, spares=[rk.Spares(2, E(mean=30), serves=list("abc"))]),
        "common cause": system_of(VOTE, life, repair, crews=ONE_CREW, common_causes=[cause]),
        "stops when down": system_of(rk.series("a", "b"), life, repair, stops_when_down=True),
        "hidden failures": vote.with_components(inspection=rk.Inspection(20, detection=0.8)),
        "tests that stop": pair.with_components(inspection=staggered),
        "overhaul, ageing": pair.with_components("a", life=ageing, replacement=rk.Replacement(age=60, duration=2)),
        "imperfect repair, ageing": vote.with_components(life=ageing, restoration=0.5, delay=rk.Uniform(0, 4)),
        "standby, ageing": system_of(rk.standby("a", "b"), ageing, rk.Lognormal(mean=20, sd=20), crews=ONE_CREW),
    }


COMMON, SELDOM = behaviours(100), behaviours(1e5)


def assert_alike(first, second):
    assert_within(first.estimate, second.estimate, np.hypot(first.stderr, second.stderr))


@pytest.mark.parametrize("name", COMMON)
def test_rare_and_plain_agree_where_failures_are_common(name):
    plain = rk.long_run(COMMON[name], relative_tolerance=0.03, method="plain", rng=2)
    assert_alike(rare(COMMON[name]), plain)
    assert_alike(*(rk.mttf(COMMON[name], 0.05, method=method, rng=3) for method in ("rare", "plain")))


@pytest.mark.parametrize("name", [name for name in SELDOM if not name.endswith("ageing")])
def test_each_behaviour_at_real_rates(name):
    result, exact = rare(SELDOM[name]), rk.analytic.stationary(SELDOM[name])
    assert_agrees(result, [[exact[measure] for measure in result.measure.values]])
    assert_agrees(rk.mttf(SELDOM[name], 0.05, method="rare", rng=1), rk.analytic.mttf(SELDOM[name]))


def seldom_failing_plants(count):
    """Random Markov plants with lives of years. One with gates would compile a sampler of its own."""
    for seed in range(count):
        system = random_plant(seed, "exponential")
        if "multistate" not in system.behaviours and all(c.repair for c in system.components):
            lives = {key: lambda c, key=key: _longer(getattr(c, key)) for key in ("life", "idle_life")}
            system = system.with_components(**lives)
            if build_queue(system, range(len(system.names)), 0).gates is None:
                yield system


def _longer(law):
    return law and E(mean=1e4 * law.mean)


def test_random_plants_that_mix_the_behaviours():
    systems = list(seldom_failing_plants(16))
    assert len(systems) >= 6
    for seed, system in enumerate(systems):
        assert_agrees(
            unavailability(rare(system, tolerance=0.1, rng=seed)), rk.analytic.stationary(system).unavailability
        )
        assert_agrees(rk.mttf(system, 0.1, method="rare", rng=seed), rk.analytic.mttf(system))


def test_a_failure_just_before_an_overhaul_of_the_other_unit():
    overhauled = rk.Component("a", replacement=rk.Replacement(every=5e4, duration=2), repair=E(mean=1))
    system = rk.System(rk.parallel("a", "b"), [overhauled, rk.Component("b", E(mean=1e5), E(mean=5))])
    assert_agrees(unavailability(rare(system)), 2 / 5e4 * 5 / (1e5 + 5))


def test_downtime_that_only_an_empty_stock_causes():
    spares = rk.Spares(3, rk.Fixed(60), serves=["a"])
    load = 60 / 1e5  # the orders are a loss system with four places, by Erlang's formula
    exact = load**4 / 24 / sum(load**k / math.factorial(k) for k in range(5))
    assert_agrees(unavailability(rare(system_of(rk.series("a"), E(mean=1e5), rk.Fixed(0), spares=[spares]))), exact)


def test_outages_that_need_both_crews_held_by_rare_slow_repairs():
    system = system_of(rk.series(rk.parallel(*"abc"), rk.parallel(*"uvxy")), E(mean=1e5), E(mean=5), crews=rk.Crews(2))
    system = system.with_components(["x", "y"], life=E(mean=1e6), repair=E(mean=2000))
    exact = rk.analytic.stationary(system)["unavailability"].item()
    assert exact > 10 * rk.analytic.stationary(system.with_crews(None))["unavailability"]
    assert_agrees(unavailability(rare(system)), exact)


def test_intervals_cover_at_real_rates():
    count, exact = 16, product_form(PUMPS)
    results = [unavailability(rare(PUMPS, tolerance=0.1, rng=seed, threads=1)) for seed in range(count)]
    scores = np.array([((result.estimate - exact) / result.stderr).item() for result in results])
    assert_within(scores.mean(), 0, 1 / np.sqrt(count), most=3)
    assert_within(scores.std(), 1, 1 / np.sqrt(2 * count), most=3)


def test_load_points_and_customers():
    laws = E(mean=1e5), E(mean=6)
    parts = [rk.Component("A", *laws, customers=10), rk.Component("B", *laws, fed_by="A", customers=30)]
    system = rk.supply_tree(parts, crews=ONE_CREW, time_unit="h")
    result = rare(system, "B", tolerance=0.03)
    exact = {name: rk.analytic.stationary(system, name) for name in "AB"}
    assert_agrees(result, [[exact["B"][measure] for measure in result.measure.values]])
    saidi = 8760 * (exact["A"]["unavailability"] + 3 * exact["B"]["unavailability"]) / 4
    assert_within(result.saidi, saidi, result.saidi_stderr)


def test_cut_sets_have_their_shares():
    odds = {"a": 1e-8, "b": 1e-4, "c": 3e-4, "d": 1e-3}
    structure = rk.series("a", rk.parallel("b", "c"), rk.parallel("b", "d"))
    result = rare(system_of(structure).with_components(life=lambda c: E(mean=1 / odds[c.name])), tolerance=0.02)
    assert result.cut_set.values.tolist() == ["b, d", "b, c", "a", "others"]
    assert_within(result.cut_set_share, [[10 / 14, 3 / 14, 1 / 14, 0]], result.cut_set_stderr, floor=1e-3)
    assert result.cut_set_share.sum() == pytest.approx(1)


def test_cut_sets_with_too_few_paths_are_lumped():
    flood = rk.CommonCause("flood", list("abcde"), beta=0.001)
    system = rk.System(PUMPS.structure, PUMPS.components, crews=ONE_CREW, common_causes=[flood])
    result = rare(system).sel(target="system")
    others = product_form(PUMPS) / rk.analytic.stationary(system).unavailability.item()
    assert result.cut_set.values.tolist() == ["flood", "others"]
    assert_within(result.cut_set_share, [1 - others, others], result.cut_set_stderr, floor=0)


def test_the_worth_in_plain_events_is_what_a_plain_run_takes():
    system = COMMON["common cause"]
    weighted, plain = rare(system, tolerance=0.03), rk.long_run(system, relative_tolerance=0.01, method="plain", rng=1)
    needed = plain.attrs["events"] * (unavailability(plain).stderr / unavailability(weighted).stderr) ** 2
    assert 0.7 < weighted.plain_events / needed < 1.4


@pytest.mark.parametrize(
    "structure",
    [
        rk.examples.bridge().structure,
        rk.at_least(5, rk.total(*"12345")),
        rk.at_least(3, rk.series(rk.total("1", "2", "3"), rk.parallel("4", "5"))),
        rk.at_least(3, rk.max_flow(zip("12345", "ssaab", "abbtt", strict=True), "s", "t")),
    ],
)
def test_the_guide_knows_when_any_structure_is_down(structure):
    system = system_of(structure)
    if structure.kind == "at_least":
        system = system.with_components(capacity=lambda c: int(c.name))
    guide = build_guide(system, None)
    for failed in product((0, 1), repeat=5):
        guide.values[FIRST_COMPONENT:][:5] = failed
        levels = {c.name: c.levels[1 - down] for c, down in zip(system.components, failed, strict=True)}
        is_up = phi(system, levels) > 0
        assert chance_down(guide.nodes.view(np.recarray), guide.values) == (not is_up)


def test_threads_change_nothing_and_the_result_can_be_saved(tmp_path):
    one, three = (rare(PUMPS, threads=threads) for threads in (1, 3))
    xr.testing.assert_identical(one, three)
    rk.save(one, tmp_path / "rare.nc")
    xr.testing.assert_equal(rk.load(tmp_path / "rare.nc"), one)


def test_ctrl_c_leaves_no_thread():
    assert_ctrl_c_stops(lambda: rare(PUMPS, tolerance=1e-6, max_events=1e15))


def test_auto_turns_to_rare_only_where_outages_are_rare():
    result = rk.long_run(PUMPS, relative_tolerance=0.05, rng=1)
    assert result.attrs["method"] == "rare" and result.plain_events > 1e9
    assert_agrees(unavailability(result), product_form(PUMPS))
    assert_agrees(rk.mttf(PUMPS, 0.05, rng=1), rk.analytic.mttf(PUMPS))
    tree = rk.examples.supply_tree()
    xr.testing.assert_identical(rk.long_run(tree, "e8", rng=1), rk.long_run(tree, "e8", method="plain", rng=1))


REFUSED = {
    "does not handle life_trend": PUMPS.with_crews(None).with_components("a", life_trend=rk.Seasonal(8760, 0.5)),
    "two events at one instant": PUMPS.with_components("a", life=rk.Fixed(9000), repair=rk.Fixed(8)),
    "slow to forget its start": PUMPS.with_components(life=rk.Empirical([3e4, 9e4, 15e4])),
    "by chance last much longer than the rest": PUMPS.with_components(
        "a",
        repair=rk.Fixed(3000),
        replacement=rk.Replacement(every=24),
        inspection=rk.Inspection(24, first=23, detection=1e-3),
    ),
    "replacement at an age meets other planned work": system_of(rk.parallel("a", "b"), E(mean=1e5)).with_components(
        replacement=rk.Replacement(age=5e4, duration=E(mean=1))
    ),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_weighed_is_refused(reason):
    with pytest.raises(rk.ModelError, match=reason):
        rk.long_run(REFUSED[reason], method="rare", rng=1)


def test_auto_falls_back_with_a_warning():
    with pytest.warns(rk.ModelWarning) as caught:
        result = rk.long_run(REFUSED["does not handle life_trend"], max_events=1e5, rng=1)
    assert "life_trend (on 'a'). Plain simulation is used" in str(caught[0].message)
    assert result.attrs["method"] == "batch means" and not result.attrs["converged"]


def test_a_system_that_is_never_at_rest_is_refused():
    with pytest.raises(rk.ModelError, match="often has everything working"):
        rk.long_run(system_of(rk.parallel(*range(40))), method="rare", max_events=1e6, rng=1)


def test_uneven_weights_are_not_called_converged(monkeypatch):
    """With a guide that expects no further failure, a few lucky paths carry the estimate."""
    monkeypatch.setattr(rare_sampling, "build_guide", lambda system, place: _blinded(build_guide(system, place)))
    with pytest.warns(rk.ModelWarning, match="a few paths carry the estimate"):
        result = rk.long_run(PRODUCT_FORMS["database"], relative_tolerance=0.9, method="rare", max_events=1e5, rng=1)
    assert not result.attrs["converged"] and result.effective_paths < 500


def _blinded(guide):
    guide.risks["rate"] = guide.risks["piles"] = 0
    return guide


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relative_tolerance": 5}, "for ±5% write 0.05"),
        ({"relative_tolerance": 0}, "relative_tolerance"),
        ({"method": "splitting"}, "method"),
        ({"method": "rare", "rule": "malinowski"}, "counts plain cycles"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rk.ModelError, match=message):
        rk.long_run(PUMPS, **options)
