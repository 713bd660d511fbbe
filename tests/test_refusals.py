"""Refusing by default: a behaviour that a solver or an estimator has not declared is an error that names it."""

import inspect

import pytest

import reliakit as rk
from reliakit.model import support
from reliakit.model.system import System

SOLVERS = {
    "simulate": lambda s: rk.simulate(s, horizon=5, replications=4),
    "history": lambda s: rk.history(s, horizon=5),
    "long_run": lambda s: rk.long_run(s, method="plain"),
    "long_run, rare": lambda s: rk.long_run(s, method="rare"),
    "mttf": rk.mttf,
    "compare": lambda s: rk.compare({"a": s, "b": s}, horizon=5, replications=4),
    "compare_crews": lambda s: rk.compare_crews(s, [1, 2]),
    "suggest_grid": lambda s: rk.suggest_grid(s, horizon=5),
    "sweep": lambda s: rk.sweep(lambda x: s, {"x": [1, 2]}, horizon=5, replications=4),
    "sensitivity": lambda s: rk.sensitivity(s, horizon=5, replications=4),
}
EXACT_ARGUMENTS = {"times": [1.0], "horizon": 1.0, "grid": [0.0, 1.0], "time": 1.0}
READ_ONLY_THE_STRUCTURE = {"cut_sets", "time_limit"}


def parameters(function):
    return inspect.signature(function).parameters


ESTIMATORS = [
    name
    for name in sorted(set(rk.__all__) - {"save"})
    if inspect.isfunction(getattr(rk, name)) and next(iter(parameters(getattr(rk, name)))) == "runs"
]


def priced(mean):
    """A system for each test, so that no cache has seen it."""
    parts = [rk.Component(n, rk.Exponential(mean=mean), rk.Exponential(mean=1), costs=rk.Costs(down=1)) for n in "ab"]
    return rk.System(rk.parallel("a", "b"), parts)


@pytest.fixture
def corrode(monkeypatch):
    """Gives every system a behaviour that nothing declares, as a new field of `Component` would."""
    known = System.behaviours.func
    return lambda: monkeypatch.setattr(System, "behaviours", property(lambda s: {**known(s), "corrosion": ("a",)}))


def refusal():
    return pytest.raises(rk.ModelError, match=r"does not handle corrosion \(on 'a'\)")


@pytest.mark.parametrize("name", SOLVERS)
def test_a_simulation_refuses_it(name, corrode):
    corrode()
    with refusal():
        SOLVERS[name](priced(2.125))


@pytest.mark.parametrize("name", ["long_run, rare", "sensitivity"])
def test_a_method_that_reads_fields_refuses_it_even_when_it_is_described(name, corrode, monkeypatch):
    corrode()
    monkeypatch.setattr(support, "DESCRIBED", support.DESCRIBED | {"corrosion"})
    with refusal():
        SOLVERS[name](priced(2.1875))


@pytest.mark.parametrize("name", sorted(set(rk.analytic.__all__) - READ_ONLY_THE_STRUCTURE))
def test_an_exact_solver_refuses_it(name, corrode):
    solver = getattr(rk.analytic, name)
    arguments = {key: value for key, value in EXACT_ARGUMENTS.items() if key in list(parameters(solver))[:2]}
    corrode()
    with refusal():
        solver(priced(2.25), **arguments)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_refuses_it(name, corrode):
    runs = rk.simulate(priced(2.5), horizon=5, intervals=5, replications=40, rng=1, record="all")
    corrode()
    with refusal():
        getattr(rk, name)(runs)


def test_the_estimators_were_found():
    assert {"availability", "birnbaum", "natvig", "importance", "summary", "cost"} <= set(ESTIMATORS)
