"""The generator, the samplers and the independence of the streams."""

import math

import numba
import numpy as np
import pytest
from reference import as_scipy, assert_within, system_of
from scipy import stats

import reliakit as rk
from reliakit.engine import durations, streams
from reliakit.model.distributions import as_law

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")


class Triangle(stats.rv_continuous):
    def _cdf(self, x):
        return x * x


OURS = [
    rk.Exponential(rate=0.2),
    rk.Weibull(shape=0.6, mean=3),
    rk.Weibull(shape=7, scale=2),
    rk.Gamma(shape=0.4, mean=2),
    rk.Gamma(shape=30, scale=0.1),
    rk.Lognormal(mean=10, sd=14),
    rk.Uniform(1, 4),
]
THEIRS = [
    stats.pareto(2.5),
    stats.triang(0.3, loc=1),
    stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3]))(),
    Triangle(a=0, b=1)(),
]
PAIRS = [*((law, as_scipy(law)) for law in OURS), *((law, law) for law in THEIRS)]


@numba.njit
def there_and_back(law, numbers, hazard):
    time = durations.duration(law, numbers, hazard)
    return time, durations.spent(law, numbers, time)


def test_sfc64_gives_the_outputs_of_numpys():
    reference = np.random.SFC64(12345)
    state, ours = tuple(reference.state["state"]["state"]), []
    for _ in range(1000):
        word, state = streams.bits(state)
        ours.append(word)
    assert ours == reference.random_raw(1000).tolist()


def test_splitmix64_gives_its_published_outputs():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert [streams.splitmix(np.uint64(1234567), i) for i in range(4)] == published


def test_the_ziggurats_layers_have_equal_areas():
    areas = streams._EDGES[1:-1] * np.diff(streams._HEIGHTS[1:])
    np.testing.assert_allclose(areas, (streams._EDGES[1] + 1) * math.exp(-streams._EDGES[1]), rtol=1e-9)


@pytest.mark.parametrize(("law", "twin"), PAIRS)
def test_a_sampler_has_its_law_in_the_middle_and_in_both_tails(law, twin):
    count = 3_000_000 if isinstance(law, rk.Exponential) else 400_000
    times = rk.counting_process(
        law, horizon=1.1 * count / 200 * twin.mean(), intervals=1, replications=200, rng=4
    ).event_time
    waits = np.diff(times.values[:, : int(0.8 * count / 200)], axis=1, prepend=0).ravel()
    assert stats.kstest(waits, twin.cdf).pvalue > 1e-3
    for share in (1e-2, 1e-3, 1e-4, 2e-5):
        seen = [(waits < twin.ppf(share)).sum(), (waits > twin.isf(share)).sum()]
        assert_within(seen, share * len(waits), math.sqrt(share * len(waits)), most=4)


@pytest.mark.parametrize(("law", "twin"), PAIRS)
def test_a_compiled_law_inverts_its_hazard_closely(law, twin):
    numbers = durations.Numbers()
    (row,) = durations.pack_laws([as_law("law", law)], numbers)
    table, hazards = numbers.array(), np.geomspace(1e-9, 18, 700)
    drawn = np.array([there_and_back(row, table, h)[0] for h in hazards])
    np.testing.assert_allclose(twin.cdf(drawn), -np.expm1(-hazards), atol=3e-7)
    np.testing.assert_allclose(-twin.logsf(drawn), hazards, rtol=2e-3)
    np.testing.assert_allclose([there_and_back(row, table, h)[1] for h in hazards], hazards, rtol=2e-3)


def test_discrete_laws():
    waits = np.diff(rk.counting_process(rk.Empirical([0, 1, 1, 5]), horizon=1e5, replications=1, rng=1).event_time[0])
    values, counts = np.unique(waits, return_counts=True)
    assert values.tolist() == [0, 1, 5]
    assert stats.chisquare(counts, len(waits) * np.array([0.25, 0.5, 0.25])).pvalue > 1e-3
    assert rk.counting_process(rk.Fixed(2), horizon=7, replications=1).event_time.values.tolist() == [[2, 4, 6]]


def test_a_newer_scipy_random_variable_is_a_law():
    law = rk.Component("a", stats.Uniform(a=1, b=3)).life
    np.testing.assert_allclose([law.mean, *law.cdf([0.5, 1.5, 3])], [2, 0, 0.25, 1], atol=1e-6)


def test_neighbouring_seeds_replications_and_components_are_uncorrelated():
    system = system_of(rk.series("1", "2", "3")).with_components(repair=None)
    first, second = (
        rk.simulate(system, horizon=40, intervals=1, replications=60_000, rng=s).state_avg.values[:, 0] for s in (7, 8)
    )
    pairs = [(first[:, 0], second[:, 0]), (first[:, 0], first[:, 1]), (first[:, 1], first[:, 2])]
    pairs += [(first[1:, 0], first[:-1, 0]), (first[1:, 0], second[:-1, 0]), (first[1:, 0], first[:-1, 1])]
    assert_within([stats.spearmanr(a, b)[0] for a, b in pairs], 0, 1 / math.sqrt(60_000), most=3.5)
