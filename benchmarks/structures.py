"""W7: what an event costs on real fault trees and networks, over what it costs on the bridge."""

from functools import partial

import numpy as np
from timing import events, race, ratio, row
from workloads import OVER_LEVELS, W7, W7_HORIZON, W7_REPAIRS, ours, public_models, simulate, structure_model

import reliakit as rk

COMPONENT_HISTORIES = 5000  # about a million events


def check_criticalities(system, runs):
    """φ and ψ at the ends of ten intervals, against NumPy's evaluation with each component flipped."""
    sample = runs.isel(replication=-1, time=slice(-10, None))
    states = sample.state.values.T
    full = np.array([component.levels[1] for component in system.all_components])[:, None]
    flipped = np.where(np.eye(len(states), dtype=bool)[:, :, None], (full - states)[:, None], states[:, None])
    levels = system.circuit.evaluate(list(states))
    np.testing.assert_array_equal(sample.system, levels)
    np.testing.assert_array_equal(sample.critical.T, system.circuit.evaluate(list(flipped)) != levels)


def compare(names, folder, rounds, share=1.0):
    bridge = partial(simulate, "W1", ours("W1"), threads=1)
    for name in names:
        for repair in W7_REPAIRS:
            try:
                system = structure_model(name, repair, folder)
            except rk.ModelError as error:
                row(name, "not read", str(error)[:60])
                break
            count = max(int(share * COMPONENT_HISTORIES / len(system.names)), 1)
            job = partial(rk.simulate, system, horizon=W7_HORIZON, replications=count, rng=1, threads=1, progress=False)
            seconds, (runs, plain) = race(job, bridge, rounds=rounds)
            check_criticalities(system, runs)
            measure = f"{name} ({len(system.names)} components), repairs of {repair}: an event over W1's"
            ratio(measure, *seconds, scale=events(plain) / events(runs))


def structures(args):
    """The six models of W7, and two structures over levels."""
    if args.models:
        compare(W7, args.models, rounds=7)
    else:
        row("W7", "not run", "give --models")
    compare(OVER_LEVELS, None, rounds=3, share=0.2)


def other_structures(args):
    """The same for all the other public models."""
    if args.models:
        compare([name for name in public_models(args.models) if name not in W7], args.models, rounds=3)
    else:
        row("Other structures", "not run", "give --models")
