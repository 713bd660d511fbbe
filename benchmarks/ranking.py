"""The memory and time that it takes to rank 100,000 components: `python benchmarks/ranking.py` (on Linux)."""

import resource
import time

import reliakit as rk

COMPONENTS, HISTORIES = 100_000, 100


def report(step):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"{step}: {time.process_time():.1f} s of CPU time so far, peak memory {peak / 1e9:.2f} GB", flush=True)


def main():
    repair = rk.Exponential(mean=10)
    components = [
        rk.Component(f"c{i}", rk.Exponential(mean=1e5 * (1 + i // 2 % 50)), repair) for i in range(COMPONENTS)
    ]
    pairs = [(rk.parallel if i % 4 else rk.series)(f"c{i}", f"c{i + 1}") for i in range(0, COMPONENTS, 2)]
    system = rk.System(rk.series(*pairs), components)
    report("model")
    runs = rk.simulate(system, horizon=1000, intervals=1, replications=HISTORIES, rng=1, threads=1)
    report(f"runs of {runs.nbytes / 1e9:.2f} GB")
    table = rk.importance(runs)
    assert len(table) == COMPONENTS and abs(table.barlow_proschan.sum() - 1) < 1e-9
    report("ranking")


if __name__ == "__main__":
    main()
