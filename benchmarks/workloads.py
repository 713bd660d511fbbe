"""The benchmark systems, each stated for reliakit and for the peers."""

import random
from itertools import pairwise

import numpy as np

import reliakit as rk

BRIDGE = {"1": ("s", "a"), "2": ("s", "b"), "3": ("a", "b"), "4": ("a", "t"), "5": ("b", "t")}
HORIZON = {"W1": 1000, "W2": 1000, "W3": 13500}
EXACT = {"W1": 0.500350, "W2": 0.975964, "W3": 0.034813}


def bridges(count):
    """Bridges in series, stated flat: as one network."""
    edges = {}
    for i in range(count):
        rename = {"s": f"n{i}", "t": f"n{i + 1}", "a": f"a{i}", "b": f"b{i}"}
        edges |= {f"{i}.{name}": (rename[u], rename[v]) for name, (u, v) in BRIDGE.items()}
    life, repair = rk.Weibull(shape=2, scale=100), rk.Lognormal(median=2, sigma=0.5)
    return rk.System(rk.network(edges, "n0", f"n{count}"), [rk.Component(name, life, repair) for name in edges])


def ours(name):
    if name == "W1":
        return rk.examples.bridge()
    if name == "W2":
        return bridges(20)
    parts = [rk.Component(f"c{i}", rk.Exponential(mean=100), rk.Exponential(mean=10)) for i in range(24)]
    return rk.System(rk.series(*parts), parts, crews=rk.Crews(2))


def repyability(name):
    """W2 is nested, one diagram for each bridge, because stated flat it does not finish."""
    import surpyval
    from repyability import RepairableRBD

    def spec(life, repair):
        return {"reliability": life, "repairability": repair}

    def bridge(unit):
        # Blocks are nodes here, so the bridge is drawn by its paths: 1-4, 2-5, 1-3-5 and 2-3-4.
        edges = [("s", 1), ("s", 2), (1, 4), (2, 5), (1, 3), (2, 3), (3, 4), (3, 5), (4, "t"), (5, "t")]
        return RepairableRBD(edges, dict.fromkeys(range(1, 6), unit))

    def series(blocks, **options):
        nodes = ["s", *range(len(blocks)), "t"]
        return RepairableRBD(list(pairwise(nodes)), dict(enumerate(blocks)), **options)

    def exponential(mean):
        return surpyval.Exponential.from_params([1 / mean])

    if name == "W1":
        return bridge(spec(exponential(1), exponential(1)))
    if name == "W2":
        unit = spec(surpyval.Weibull.from_params([100, 2]), surpyval.LogNormal.from_params([np.log(2), 0.5]))
        return series([bridge(unit) for _ in range(20)])
    return series([spec(exponential(100), exponential(10))] * 24, repair_crews=2)


def simpy_bridge(replications, horizon=1000):
    """W1 as a plain SimPy model, which returns the mean availability of each history."""
    import simpy

    draw = random.Random(1).expovariate

    def history():
        env, x = simpy.Environment(), [True] * 5
        book = {"uptime": 0.0, "since": 0.0, "up": True}

        def component(i):
            while True:
                yield env.timeout(draw(1.0))
                x[i] = not x[i]
                book["uptime"] += book["up"] * (env.now - book["since"])
                book["since"] = env.now
                book["up"] = (x[0] and (x[3] or (x[2] and x[4]))) or (x[1] and (x[4] or (x[2] and x[3])))

        for i in range(5):
            env.process(component(i))
        env.run(until=horizon)
        return (book["uptime"] + book["up"] * (horizon - book["since"])) / horizon

    return np.array([history() for _ in range(replications)])
