"""Times with units, and the default horizon."""

import pytest
from scipy import stats

import reliakit as rk
from reliakit.model.distributions import as_law, tabulated
from reliakit.model.grid import as_times, make_grid, natural_horizon, time_text
from reliakit.model.scaling import scaled


def plant(life, unit="h", **options):
    return rk.System(
        "a", [rk.Component("a", rk.Exponential(mean=life), rk.Fixed(life / 100), **options)], time_unit=unit
    )


def test_times_are_converted_to_the_unit_of_the_model():
    assert make_grid("2yr", step="6 months", time_unit="h").tolist() == [0, 4380, 8760, 13140, 17520]
    assert make_grid(grid=["36 h", 2, "1 week"], time_unit="days").tolist() == [0, 1.5, 2, 7]
    assert as_times("times", "1 yr", "d").tolist() == [365]


@pytest.mark.parametrize(
    ("horizon", "unit", "message"),
    [
        ("10 yr", None, "no time unit"),
        ("10 yr", "cycles", "cycles"),
        ("10 kg", "h", "unit"),
        ("-1 yr", "h", "positive"),
    ],
)
def test_a_time_that_cannot_be_converted(horizon, unit, message):
    with pytest.raises(rk.ModelError, match=message):
        make_grid(horizon, time_unit=unit)


@pytest.mark.parametrize(
    ("system", "text"),
    [
        (plant(400_000), "10 yr"),
        (plant(40, "yr"), "10 yr"),
        (plant(900), "1 yr"),
        (plant(60), "1 month"),
        (plant(900, replacement=rk.Replacement(every=12 * 8760)), "30 yr"),
        (plant(37, None), "400"),
    ],
)
def test_the_default_horizon_is_one_that_a_person_would_choose(system, text):
    assert time_text(natural_horizon(system), system.time_unit) == text


def test_every_kind_of_law_can_be_scaled():
    laws = [rk.Exponential(mean=2), rk.Weibull(shape=2, scale=3), rk.Gamma(shape=2, scale=3), rk.Uniform(1, 2)]
    laws += [rk.Lognormal(mean=3, sd=1), rk.Fixed(2), rk.Empirical([1, 5]), as_law("", stats.pareto(3, loc=1))]
    for law in [*laws, tabulated(laws[2])]:
        assert scaled(law, 3).inverse_hazard([0.1, 2]) == pytest.approx(3 * law.inverse_hazard([0.1, 2]))
