"""The benchmark systems, each stated for reliakit and for the peers."""

import csv
import random
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import reliakit as rk

BRIDGE = {"1": ("s", "a"), "2": ("s", "b"), "3": ("a", "b"), "4": ("a", "t"), "5": ("b", "t")}


class Workload(NamedTuple):
    """`exact` is the mean availability: over the horizon for W1 to W3, and in the long run for the others."""

    horizon: float
    replications: int
    batch: int
    exact: float


WORKLOADS = {
    "W1": Workload(1000, 1000, 1, 0.500350),
    "W2": Workload(1000, 1000, 100, 0.975964),
    "W3": Workload(13_500, 1000, 100, 0.034813),
    "W4": Workload(10_000, 1000, 100, 1 - 7.98888752e-3),
    "W5": Workload(876_000, 4000, 100, 1 - 3.30942052e-4),
    "W6": Workload(100_000, 1000, 100, 1 - 4.43385416e-2),
}

W7 = ("baobab1", "edf9201", "edfpa14o", "das9207", "Geant2012", "Interoute")
W7_HORIZON = 1000
W7_LIFE = 9
W7_REPAIRS = (0.01, 1)


def bridges(count):
    """Bridges in series, stated flat: as one network."""
    edges = {}
    for i in range(count):
        rename = {"s": f"n{i}", "t": f"n{i + 1}", "a": f"a{i}", "b": f"b{i}"}
        edges |= {f"{i}.{name}": (rename[u], rename[v]) for name, (u, v) in BRIDGE.items()}
    life, repair = rk.Weibull(shape=2, scale=100), rk.Lognormal(median=2, sigma=0.5)
    return rk.System(rk.network(edges, "n0", f"n{count}"), [rk.Component(name, life, repair) for name in edges])


def alike(structure, life, repair, crews=None, **options):
    """A system whose components differ only in their names."""
    return rk.System(structure, [rk.Component(name, life, repair, **options) for name in structure.names], crews=crews)


def ours(name):
    """One of W1 to W6."""
    if name == "W1":
        return rk.examples.bridge()
    if name == "W2":
        return bridges(20)
    if name == "W3":
        chain = rk.series(*(f"c{i}" for i in range(24)))
        return alike(chain, rk.Exponential(mean=100), rk.Exponential(mean=10), crews=rk.Crews(2))
    if name == "W4":
        pairs = rk.series(*(rk.parallel(f"a{i}", f"b{i}") for i in range(20)))
        plan = rk.Replacement(age=50, duration=rk.Lognormal(median=0.5, sigma=0.5))
        return alike(pairs, rk.Weibull(shape=2, scale=100), rk.Lognormal(median=2, sigma=0.5), replacement=plan)
    if name == "W5":
        vote = rk.k_of_n(2, "a", "b", "c")
        return alike(vote, rk.Exponential(mean=1 / 2.5e-5), rk.Exponential(mean=8), inspection=rk.Inspection(730))
    pairs = rk.series(*(rk.standby(f"a{i}", f"b{i}") for i in range(10)))
    return alike(pairs, rk.Exponential(mean=100), rk.Exponential(mean=10))


def simulate(name, system, **options):
    """Run a workload with the default recording."""
    horizon, replications, batch, _ = WORKLOADS[name]
    return rk.simulate(
        system, horizon=horizon, replications=replications, batch=batch, rng=1, progress=False, **options
    )


def public_models(folder):
    """The names of the fault trees and networks in the folder of public models."""
    trees = sorted(folder.glob("fault-trees/*.xml"))
    return [path.stem for path in [*trees, *sorted(folder.glob("networks/*.graphml"))]]


def structure_model(name, repair, folder):
    """A public model, or one of OVER_LEVELS, with W7's lives and repairs of this mean."""
    laws = {"life": rk.Exponential(mean=W7_LIFE), "repair": rk.Exponential(mean=repair)}
    if name in OVER_LEVELS:
        system = alike(OVER_LEVELS[name](), **laws)
        return system.with_components(capacity={name: 1 + i % 3 for i, name in enumerate(system.names)})
    tree = folder / "fault-trees" / f"{name}.xml"
    if tree.exists():
        return rk.read_model(tree, **laws)
    with open(folder / "networks" / "expected.csv") as file:
        (row,) = (row for row in csv.DictReader(file) if row["file"] == f"{name}.graphml")
    return rk.read_model(folder / "networks" / row["file"], source=row["source"], terminal=row["terminal"], **laws)


def stages():
    """Ten stages in series, each of four units whose capacities add up."""
    return rk.series(*(rk.total(*(f"{stage}.{unit}" for unit in range(4))) for stage in range(10)))


def pipes():
    """The flow from corner to corner of a grid of four nodes by four, which has 24 pipes."""
    ends = [((i, j), (i, j + 1)) for i in range(4) for j in range(3)]
    ends += [(u[::-1], v[::-1]) for u, v in ends]
    return rk.max_flow({f"p{k}": (str(u), str(v)) for k, (u, v) in enumerate(ends)}, "(0, 0)", "(3, 3)")


OVER_LEVELS = {"stages": stages, "pipes": pipes}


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

    def lognormal(median):
        return surpyval.LogNormal.from_params([np.log(median), 0.5])

    if name == "W1":
        return bridge(spec(exponential(1), exponential(1)))
    wearing = spec(surpyval.Weibull.from_params([100, 2]), lognormal(2))
    steady = spec(exponential(100), exponential(10))
    if name == "W2":
        return series([bridge(wearing) for _ in range(20)])
    if name == "W3":
        return series([steady] * 24, repair_crews=2)
    if name == "W4":
        unit = wearing | {"preventive": {"interval": 50, "duration": lognormal(0.5)}}
        stages = [["s"], *([f"a{i}", f"b{i}"] for i in range(20)), ["t"]]
        edges = [(u, v) for before, after in pairwise(stages) for u in before for v in after]
        return RepairableRBD(edges, {node: unit for stage in stages[1:-1] for node in stage})
    if name == "W5":
        unit = spec(exponential(1 / 2.5e-5), exponential(8)) | {"inspection": {"interval": 730}}
        edges = [edge for node in "abc" for edge in (("s", node), (node, "t"))]
        return RepairableRBD(edges, dict.fromkeys("abc", unit), k={"t": 2})
    return series([steady | {"standby": {"units": 2}}] * 10)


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
