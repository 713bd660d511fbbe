"""Every benchmark of speed, with each answer checked: `python benchmarks/run.py [SECTION ...]`.

Rivals take turns, so that a busy spell on the machine hits both. Each figure is the median of the ratios from several
rounds. Run it on an otherwise idle machine. docs/performance.md names the other scripts in this folder.
"""

import argparse
import os
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

import checkouts
import peers
import structures
import tasks

import reliakit as rk

SECTIONS = {
    "peers": peers.plain,
    "maintained": peers.maintained,
    "release": checkouts.release,
    "structures": structures.structures,
    "gains": checkouts.release_structures,
    "others": structures.other_structures,
    "engine": tasks.engine,
    "jobs": tasks.jobs,
    "advice": tasks.advice,
    "startup": checkouts.startup,
    "memory": checkouts.memory,
}


def main():
    listing = "\n".join(f"  {name:12}{section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"sections:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help="by default, all")
    parser.add_argument("--models", type=Path, help="the folder of public models, with fault-trees/ and networks/")
    parser.add_argument("--release", type=Path, help=f"a checkout to compare with; by default {checkouts.RELEASE}")
    args = parser.parse_args()
    unknown = [name for name in args.sections if name not in SECTIONS]
    if unknown:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if args.models and not (args.models / "fault-trees").is_dir():
        parser.error(f"{args.models} has no folder fault-trees")
    warnings.simplefilter("ignore", rk.ModelWarning)

    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "repyability", "simpy"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
    print("| Measure | Figure | Detail |\n|---|---|---|")
    for name in args.sections or SECTIONS:
        SECTIONS[name](args)


if __name__ == "__main__":
    main()
