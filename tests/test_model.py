"""Stating maintained plants: what is refused, what common causes add, and the description that results."""

import math
import pickle
import re
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from scipy import stats

import reliakit as rk
from reliakit.estimate.reliability_data import reliability_data
from reliakit.model import description, support
from reliakit.model.behaviour import NEW, Cause, Outcome
from reliakit.model.circuit import Gate
from reliakit.model.counts import expected_counts
from reliakit.model.document import from_json, to_document, to_json
from reliakit.model.structures import Structure
from reliakit.model.tables import table_of

E = rk.Exponential(mean=100)
R = rk.Exponential(mean=10)


def unit(name="a", life=E, repair=R, **options):
    return rk.Component(name, life, repair, **options)


def plant(structure=None, *changed, **options):
    structure = structure or rk.parallel("a", "b", "c")
    parts = {name: unit(name) for name in structure.names} | {part.name: part for part in changed}
    return rk.System(structure, parts.values(), **options)


def graded(name="m", sojourn=(R, E, E), **options):
    return rk.MultistateComponent(name, [0, 1, 2], [[0, 0, 1], [1, 0, 0], [0, 1, 0]], sojourn, **options)


def common(*changed, **options):
    return plant(None, *changed, common_causes=[rk.CommonCause("fire", ["a", "b", "c"], **options)])


BROKEN = {
    "component 'a': a test takes 12, which is as long as its interval or longer": lambda: unit(
        inspection=rk.Inspection(10, duration=12)
    ),
    "component 'a': a replacement takes 12": lambda: unit(replacement=rk.Replacement(every=10, duration=12)),
    "component 'a': its Replacement has both age= and every=": lambda: unit(replacement=rk.Replacement(age=1, every=2)),
    "component 'a': its Replacement needs age= or every=": lambda: unit(replacement=rk.Replacement()),
    "first= is for the calendar": lambda: unit(replacement=rk.Replacement(age=5, first=1)),
    "component 'a': inspection must be rk.Inspection(every)": lambda: unit(inspection=8760),
    "Inspection every must be a number in the system's own time unit": lambda: rk.Inspection("6 month"),
    "Replacement duration must be a number in the system's": lambda: rk.Replacement(age=5, duration="2 h"),
    "detection must be between 0 and 1": lambda: rk.Inspection(10, detection=80),
    "component 'a': restoration must be between 0 and 1": lambda: unit(restoration=1.5),
    "component 'a': delay (a law or a number) must be at least 0": lambda: unit(delay=-1),
    "Costs repair must be at least 0": lambda: rk.Costs(repair=-5),
    "standby block of 'a', 'b': need=3 is above the number of its parts, 2": lambda: rk.standby("a", "b", need=3),
    "standby block of 'a', 'b': start_failure must be between": lambda: rk.standby("a", "b", start_failure=2),
    "component 'b' is in two standby blocks": lambda: plant(rk.series(rk.standby("a", "b"), rk.standby("b", "c"))),
    "component 'a', 'b' is in two standby blocks": lambda: plant(rk.standby(rk.standby("a", "b"), "c")),
    "component 's' is in two parts of one standby block": lambda: plant(
        rk.standby(rk.series("a", "s"), rk.series("b", "s"))
    ),
    "one and the same level": lambda: plant(rk.standby("a", "b"), unit("b", capacity=2)),
    "start_failure needs binary components": lambda: plant(
        rk.standby(rk.at_least(1, "m"), "b", start_failure=0.1), graded()
    ),
    "crews: serves: unknown component 'pmup'": lambda: plant(crews=rk.Crews(1, serves=["pmup"])),
    "component 'b' is served by two crews": lambda: plant(
        crews=[rk.Crews(1, serves=["a", "b"]), rk.Crews(1, serves=["b"])]
    ),
    "Without serves=, crews serve every component": lambda: plant(crews=[rk.Crews(1), rk.Crews(1, serves="a")]),
    "component 'a' is served by two stocks of spares": lambda: plant(spares=[rk.Spares(1, 5, serves=["a"])] * 2),
    "spares serve binary components": lambda: plant(rk.series("m"), graded(), spares=[rk.Spares(1, 5, serves="m")]),
    "component 'm': an entry of needs_crew is state 3, but the states are 0 to 2": lambda: graded(needs_crew=[3]),
    "needs_crew has state 0, which is absorbing": lambda: graded(sojourn=[None, E, E], needs_crew=[0]),
    "common cause 'fire': members 'a' and 'b' are unlike in their life": lambda: common(unit("b", R), beta=0.1),
    "unlike in their repair; give the common cause its own repair=": lambda: common(unit("b", E, E), beta=0.1),
    "common cause 'fire': member 'b' has Weibull": lambda: common(unit("b", rk.Weibull(shape=2, mean=9)), beta=0.1),
    "common cause 'fire': beta must be between 0 and 1": lambda: common(beta=10),
    "mgl takes 1 to 2 factors for 3 members": lambda: common(mgl=[0.1, 0.2, 0.3]),
    "the alpha factors sum to 0.6": lambda: common(alpha=[0.3, 0.2, 0.1]),
    "exactly one of beta=, mgl= and alpha=": common,
    "it adds a component 'a', but that name is taken": lambda: plant(
        common_causes=[rk.CommonCause("a", ["b", "c"], beta=0.1)]
    ),
    "take more than all of its failure rate": lambda: plant(
        common_causes=[rk.CommonCause(name, ["a", "b"], beta=0.6) for name in "xy"]
    ),
    "'fire' is the event of a common cause": lambda: common(beta=0.1).with_components("fire", repair=R),
    "component 'a': its life takes no time": lambda: unit(life=rk.Fixed(0)),
    "component 'a': its life cannot pass 5": lambda: unit("a", rk.Uniform(1, 5), rk.Fixed(0), restoration=0),
    "component 'm': states 0, 1, 2 take no time": lambda: graded(sojourn=[rk.Fixed(0)] * 3),
    "unknown kind of gate 'xor'": lambda: Gate("xor", (0, 1)),
    "unknown kind of gate 'majority'": lambda: plant(Structure("majority", ("a", "b"))),
    "Write Weibull(shape=2, scale=1000)": lambda: rk.Weibull(beta=2, eta=1000),
    "Write Weibull(shape=3, scale=500)": lambda: rk.Weibull(3, 500),
    "Write Exponential(mean=1000)": lambda: rk.Exponential(1000),
    "Write Component(name, life=...)": lambda: rk.Component("a", mttf=E),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_plant_is_refused_by_name(message):
    with pytest.raises(rk.ModelError, match=re.escape(message)):
        BROKEN[message]()


def test_a_copy_with_other_spares():
    seals = rk.Spares(2, 5, serves=["a"])
    assert plant().with_spares(seals) == plant(spares=[seals]) and plant(spares=seals).with_spares(None) == plant()


def test_a_slip_is_still_a_type_error():
    with pytest.raises(TypeError):
        rk.Exponential(1000)


def test_crews_that_would_never_work_on_a_multistate_component_are_queried():
    with pytest.warns(rk.ModelWarning, match="no crew ever works on multistate component 'm'"):
        plant(rk.series("m", "a"), graded(), crews=rk.Crews(1))


@pytest.mark.parametrize(
    ("factors", "shares"),
    [
        ({"beta": 0.1}, [0.9, 0, 0.1]),
        ({"mgl": [0.1, 0.3]}, [0.9, 0.1 * 0.7 / 2, 0.03]),
        ({"mgl": [0.1]}, [0.9, 0.05, 0]),
        ({"alpha": [0.9, 0.07, 0.03]}, np.array([0.9, 2 * 0.07 / 2, 3 * 0.03]) / 1.13),
    ],
)
def test_a_common_cause_splits_the_rate_and_keeps_each_members_total(factors, shares):
    system = common(**factors).with_components(down_at_start=0.2)
    rates = {c.name: c.life.rate if c.life else 0 for c in system.all_components}
    assert [rates["a"], rates.get("fire [a, b]", 0), rates["fire"]] == pytest.approx(np.multiply(shares, E.rate))
    assert sum(rate for name, rate in rates.items() if name in ("a", "fire") or "[a," in name) == pytest.approx(E.rate)
    assert system.all_components[-1].down_at_start == pytest.approx(0.2 * shares[2])
    assert system.components[0].life == E
    assert system.circuit.evaluate([1] * (len(rates) - 1) + [0]) == 0


def everything():
    """A system that uses every key that format 2 adds."""
    tests = rk.Inspection(50, first=10, duration=rk.Uniform(1, 2), detection=0.9)
    parts = [
        unit("a", inspection=tests, idle_life=rk.Exponential(mean=400), costs=rk.Costs(repair=5, inspection=1)),
        unit("b", inspection=tests, idle_life=rk.Exponential(mean=400), delay=2),
        unit("c", rk.Weibull(shape=2, scale=60), replacement=rk.Replacement(age=40, duration=1), restoration=0.5),
        unit("d", repair=rk.Fixed(0), replacement=rk.Replacement(every=30, first=5), costs=rk.Costs(replacement=2)),
        unit("e", delay=rk.Gamma(shape=2, scale=1), costs=rk.Costs(down=0.5)),
        unit("f"),
        graded(needs_crew=[0], fed_by="c", customers=10),
    ]
    return rk.System(
        rk.series(rk.standby("a", rk.series("b", "d"), start_failure=0.1), rk.parallel("e", "f"), rk.at_least(1, "m")),
        parts,
        crews=[rk.Crews(1, "lifo", serves=["a", "b"]), rk.Crews(1, serves=["c", "m"])],
        spares=[rk.Spares(1, rk.Exponential(mean=30), serves=["a", "b"])],
        common_causes=[
            rk.CommonCause("both", ["a", "b"], beta=0.1),
            rk.CommonCause("pair", ["e", "f"], mgl=[0.1], repair=rk.Fixed(3), inspection=rk.Inspection(20)),
            rk.CommonCause("more", ["e", "f"], alpha=[0.95, 0.05]),
        ],
        stops_when_down=True,
        outage_cost=7,
        time_unit="h",
    )


def test_a_maintained_plant_survives_files_and_pickles(tmp_path):
    system = everything()
    rk.write_model(system, tmp_path / "plant.toml")
    for copy in (
        rk.read_model(tmp_path / "plant.toml"),
        from_json(to_json(system)),
        pickle.loads(pickle.dumps(system)),
    ):
        assert copy == system and hash(copy) == hash(system)


def test_every_field_of_a_system_reaches_its_hash_its_file_and_its_display():
    system = everything()
    plain = {"spares": (), "common_causes": (), "stops_when_down": False, "outage_cost": 0, "time_unit": None}
    plain |= {"crews": None, "components": system.components[::-1], "structure": rk.parallel(system.structure, "a")}
    assert set(plain) == {field.name for field in fields(system)}
    for key, value in plain.items():
        other = replace(system, **{key: value})
        assert hash(other) != hash(system) and to_json(other) != to_json(system), key
        assert other._repr_html_() != system._repr_html_(), key


@pytest.mark.parametrize(
    ("system", "version"),
    [
        (plant(crews=rk.Crews(1)), 1),
        (rk.examples.ageing(), 1),
        (plant(crews=rk.Crews(1, serves=["a", "b"])), 2),
        (plant(None, unit(repair=rk.Fixed(0))), 2),
        (plant(rk.standby("a", "b")), 2),
        (plant(rk.series("m", "a"), graded(), unit(fed_by="m")), 2),
        (plant(None, unit(delay=1)), 2),
    ],
)
def test_a_model_is_written_in_the_oldest_format_that_holds_it(system, version):
    assert to_document(system)["format"] == version


def test_groups_and_what_affects_a_component():
    parts = [unit("trunk"), unit("x", fed_by="trunk"), unit("y", fed_by="trunk"), *map(unit, "abcpq")]
    structure = rk.series("x", "y", "a", "b", "c", rk.standby("p", "q"))
    description = rk.System(
        structure, parts, crews=[rk.Crews(1, serves=["a", "c"]), rk.Crews(1, serves="b")]
    ).description
    assert description.groups == ((0, 1, 2), (3, 5), (4,), (6, 7))
    assert [description.affecting([place]) for place in (0, 1, 3, 4, 7)] == [(0,), (0, 1), (3, 5), (4,), (6, 7)]
    assert len(everything().description.groups) == 1


@dataclass(frozen=True)
class Corroding(rk.Component):
    corrosion: float = 0


def test_a_new_field_is_a_behaviour_that_nothing_handles_yet():
    assert plant(None, Corroding("a", E, R)).handled_by(support.BASIC)
    system = plant(None, Corroding("a", E, R, corrosion=2))
    with pytest.raises(rk.ModelError, match=re.escape("does not handle corrosion (on 'a')")):
        system.require("this", support.DESCRIBED)
    assert system.handled_by(support.BASIC, places=[1, 2])
    with pytest.raises(rk.ModelError, match=re.escape("a common cause does not handle corrosion (on 'a')")):
        common(Corroding("a", E, R, corrosion=2), beta=0.1)


def test_whoever_has_a_stage_that_waits_for_a_crew_joins_the_pool(monkeypatch):
    unrepaired = [unit(name, repair=None) for name in "bc"]
    assert not plant(None, *unrepaired, crews=rk.Crews(1)).description.pools
    monkeypatch.setattr(description, "table_of", lambda *_, **__: table_of(unit()))
    system = plant(None, *unrepaired, crews=rk.Crews(1))
    assert system.description.pools[0].members == (0, 1, 2) and system.behaviours["crews"] == ("a", "b", "c")


def test_a_repair_that_is_repeated_counts_in_the_reliability_data_of_a_table():
    again = (Outcome(0, Cause.REPAIR, 0.1, NEW), Outcome(1, Cause.NONE, 0.9))
    table = plant().description.tables[0]
    repair = replace(table.stages[1], transitions=(replace(table.stages[1].transitions[0], outcomes=again),))
    data = reliability_data(replace(table, stages=(table.stages[0], repair)))
    assert data.down_times[0].length == pytest.approx(100) and data.crew_jobs[0].visits == pytest.approx(10)


@pytest.mark.parametrize(
    ("component", "failures", "stops"),
    [
        (unit(), 1e6 / 110, 0),
        (unit(life=rk.Exponential(mean=1e13)), 1e-7, 0),
        (unit(repair=rk.Fixed(0), inspection=rk.Inspection(1)), 1e6 / 101, 0),
        (unit(life=None, replacement=rk.Replacement(age=90, duration=10)), 0, 1e4),
        (unit("a", rk.Weibull(shape=1.2, scale=1e3), rk.Fixed(0), restoration=0), 1e3**1.2, 0),
    ],
)
def test_the_rough_counts_are_near_the_true_ones(component, failures, stops):
    counts = expected_counts(rk.System("a", [component]), 1e6)
    assert [counts.failures[0], counts.planned_stops[0]] == pytest.approx([failures, stops], rel=0.02)


@pytest.mark.parametrize(
    ("make", "mean"),
    [
        (lambda: stats.invweibull(c=0.4, scale=100), math.inf),
        (lambda: stats.invweibull(c=3, scale=100), 100 * math.gamma(2 / 3)),
        (lambda: stats.lognorm(4), math.exp(8)),
        (lambda: stats.truncnorm(-29 / 7, np.inf, loc=29, scale=7), 29.0005),
        (lambda: stats.make_distribution(stats.pareto)(b=1.2), 6),
        (lambda: stats.make_distribution(stats.pareto)(b=1.0), math.inf),
        (lambda: stats.make_distribution(stats.gamma)(a=3), 3),
    ],
)
def test_the_mean_of_a_scipy_law_follows_its_tail(make, mean):
    assert unit(life=make()).life.mean == pytest.approx(mean, rel=1e-3)  # the far tail of a table is good to 0.1%
