"""Rare failures: `python benchmarks/rare.py SECTION [SYSTEM ...]`, on an otherwise idle machine.

times     the seconds that each system takes to a tolerance, warm, and how far it then is from its exact value
coverage  how often the 95% intervals of `long_run` hold the exact value, over many seeds
mttf      the same for `mttf`, by both of its methods
"""

import argparse
import math
import time

import numpy as np

import reliakit as rk

E = rk.Exponential
QUICK_REPAIR = E(mean=1)


def built(structure, life_of, repair, crews):
    return rk.System(structure, [rk.Component(name, life_of(name), repair) for name in structure.names], crews=crews)


def weibull(mean):
    return rk.Weibull(shape=2, mean=mean)


def database(size, law=E):
    """Four parallel groups of `size` units in series with six 3-out-of-(size + 2) groups of disks."""
    units = [rk.parallel(*(f"unit {group}.{i}" for i in range(size))) for group in range(4)]
    disks = [rk.k_of_n(3, *(f"disk {group}.{i}" for i in range(size + 2))) for group in range(6)]
    structure = rk.series(*units, *disks)
    return built(structure, lambda name: law(mean=6000 if "disk" in name else 2000), QUICK_REPAIR, rk.Crews(1))


def groups():
    structure = rk.series(*(rk.k_of_n(2, *range(first, first + 4)) for first in range(0, 100, 4)))
    return built(structure, lambda name: E(rate=1e-4 * (1 + int(name) % 5)), QUICK_REPAIR, rk.Crews(2))


def pipeline(neighbours, life):
    """Villén-Altamirano's oil pipeline: 20 pumps, down when so many `neighbours` are."""
    structure = rk.series(*(rk.parallel(*range(first, first + neighbours)) for first in range(21 - neighbours)))
    repair = rk.Lognormal(median=math.exp(1.21), sigma=0.8)
    return built(structure, lambda name: life, repair, rk.Crews(1, "priority"))


# Each with its unavailability. With FIFO crews and one exponential repair law, the chance of a failed set has a product
# form for any life laws. The pipeline's values solve its chain embedded at the starts of repairs, except the last,
# which is a simulated one and good to ±1%.
SYSTEMS = {
    "6-of-8": (built(rk.k_of_n(6, *range(8)), lambda name: E(mean=17_520), E(mean=8), rk.Crews(1)), 3.194556e-8),
    "database-2": (database(2), 4.055140e-6),
    "database-3": (database(3), 4.800016e-9),
    "database-4": (database(4), 8.038669e-12),
    "database-5": (database(5), 1.819784e-14),
    "25-groups": (groups(), 3.470849e-9),
    "pipeline-3": (pipeline(3, E(rate=1e-3)), 1.51428e-5),
    "pipeline-5": (pipeline(5, E(rate=1e-3)), 2.29516e-8),
    "pipeline-4": (pipeline(4, E(rate=1e-4)), 3.67860e-11),
    "database-3-weibull": (database(3, weibull), 4.800016e-9),
    "pipeline-3-weibull": (pipeline(3, rk.Weibull(shape=2, scale=729 * math.sqrt(2))), 2.01e-5),
}
OWN_ERRORS = {"pipeline-3-weibull": 0.01}
COVERED = ("6-of-8", "database-3", "pipeline-3", "pipeline-5", "25-groups", "database-3-weibull")


def unavailability(system, tolerance, seed, threads):
    result = rk.long_run(system, relative_tolerance=tolerance, method="rare", rng=seed, threads=threads, progress=False)
    assert result.attrs["converged"]
    return result.sel(target="system", measure="unavailability")


def times(options):
    unavailability(SYSTEMS["6-of-8"][0], 0.5, 0, options.threads)  # compiles
    print("| System | Exact | Tolerance | Estimate | Off, in standard errors | Seconds | CPU seconds | Plain events |")
    print("|---|---|---|---|---|---|---|---|")
    for seed, name in enumerate(options.systems or SYSTEMS):
        system, exact = SYSTEMS[name]
        for tolerance in (0.05, 0.01):
            began, began_cpu = time.perf_counter(), time.process_time()
            result = unavailability(system, tolerance, seed, options.threads)
            seconds, cpu = time.perf_counter() - began, time.process_time() - began_cpu
            off = (result.estimate.item() - exact) / math.hypot(result.stderr, OWN_ERRORS.get(name, 0) * exact)
            cells = [name, f"{exact:.4g}", f"±{tolerance:.0%}", f"{result.estimate:.4g}", f"{off:+.1f}"]
            print(
                "|", " | ".join([*cells, f"{seconds:.2f}", f"{cpu:.2f}", f"{result.plain_events:.0e}"]), "|", flush=True
            )


def report_coverage(name, results, exact):
    covered = np.mean([bool(result.lower <= exact <= result.upper) for result in results])
    ratios = np.array([result.estimate.item() / exact for result in results])
    error = ratios.std(ddof=1) / math.sqrt(len(ratios))
    print(f"| {name} | {len(results)} | {covered:.1%} | {ratios.mean():.4f} ± {error:.4f} |", flush=True)


COVERAGE_HEAD = "| System | Seeds | Covered | Mean estimate over exact |\n|---|---|---|---|"


def coverage(options):
    print(COVERAGE_HEAD)
    for name in options.systems or COVERED:
        system, exact = SYSTEMS[name]
        first = 1000 * list(SYSTEMS).index(name)  # so that the rows are independent
        seeds = range(first, first + (options.seeds or 200))
        report_coverage(name, [unavailability(system, 0.05, seed, options.threads) for seed in seeds], exact)


def mttf(options):
    life, repair = E(mean=100), E(mean=10)
    cases = {
        "pair, plain": (built(rk.parallel("a", "b"), lambda name: life, repair, None), "plain"),
        "6-of-8, rare": (SYSTEMS["6-of-8"][0], "rare"),
    }
    print(COVERAGE_HEAD)
    for name, (system, method) in cases.items():
        seeds = range(options.seeds or 600)
        results = [rk.mttf(system, 0.05, method=method, rng=seed, threads=options.threads) for seed in seeds]
        report_coverage(name, results, rk.analytic.mttf(system))


SECTIONS = {"times": times, "coverage": coverage, "mttf": mttf}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("systems", nargs="*", help=f"of {', '.join(SYSTEMS)}")
    parser.add_argument("--seeds", type=int, help="by default 200, and 600 for mttf")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    unknown = [name for name in options.systems if name not in SYSTEMS]
    if unknown:
        parser.error(f"no system {unknown[0]!r}; choose from {', '.join(SYSTEMS)}")
    SECTIONS[options.section](options)


if __name__ == "__main__":
    main()
