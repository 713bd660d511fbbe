"""The sort of a window of events, against NumPy's stable sort."""

import numpy as np
import pytest

from reliakit.engine.events import EVENT, RISE
from reliakit.engine.jit import kernel
from reliakit.engine.merging import sort_window


@kernel
def compiled_sort(raw, count, start, end, scratch, out):
    sort_window(raw, count, start, end, scratch, out)


TIMES = {
    "even": lambda rng, count: rng.random(count),
    "in one bucket": lambda rng, count: 0.5 + 1e-9 * rng.random(count),
    "tied": lambda rng, count: rng.integers(0, 20, count) / 19,
    "in pairs": lambda rng, count: rng.choice(rng.random(count // 2 + 1), count) * (1 - 1e-9 * rng.random(count)),
}


@pytest.mark.parametrize("kind", TIMES)
def test_a_window_is_sorted_by_time_and_then_by_component(kind):
    rng = np.random.default_rng(1)
    for count in [0, 1, 2, 3, 10, 150]:
        raw, out = np.zeros(count + 1, EVENT), np.zeros(count, EVENT)
        events = raw[:count]
        events["time"], events["component"], events["kind"] = TIMES[kind](rng, count), rng.integers(0, 5, count), RISE
        events.sort(order=["component", "time"])
        events["fictive_end"] = np.arange(count)
        expected = events[np.argsort(events["time"], kind="stable")]
        compiled_sort(raw, count, 0.0, 1.0, np.zeros(4 * len(raw), np.uint32), out)
        assert out.tolist() == expected.tolist()
