"""`reliakit run`: simulate a model, print a summary and write a report."""

import argparse
import os
import secrets
from pathlib import Path

from ..model.checks import Floats, ModelError, whole
from ..model.grid import make_grid, natural_horizon
from ..model.system import System
from .messages import messages
from .models import add_model_arguments, read

HELP = "simulate a model, print a summary and write a report"
_MOST_BYTES = 1 << 27  # of runs, unless --batch says otherwise
_FEWEST_ENTRIES = 20  # that a batch chosen here leaves, since the errors come from their spread
_SEEDS = 10**9  # short enough to type again


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Give the command its arguments."""
    add_model_arguments(parser)
    add = parser.add_argument
    add("--horizon", help="the time to simulate, such as 10yr or 8760 (default: to suit the model, usually up to 10yr)")
    add("--intervals", type=float, default=100, help="the number of points on each curve (default: 100)")
    add("--replications", type=float, default=1000, help="the number of histories (default: 1000)")
    add("--seed", type=int, help="default: a new one, which is printed")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="where the files go (default: out)")
    add("--batch", type=int, help="histories in each entry of runs.nc (default: few enough for 128 MiB)")
    add("--max-events", type=float, help="allow a longer run")


def run(args: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    system, usual_horizon = read(args)
    horizon = (usual_horizon or natural_horizon(system)) if args.horizon is None else args.horizon
    grid = make_grid(horizon, args.intervals, time_unit=system.time_unit)
    replications = whole("replications", args.replications)
    _check_writable(args.out)

    from ..report import Report  # only now, so that a mistake is reported before the compiler loads
    from ..studies import simulate

    runs = simulate(
        system,
        grid=grid,
        replications=replications,
        rng=secrets.randbelow(_SEEDS) if args.seed is None else args.seed,
        record="all",
        batch=_batch_that_fits(system, grid, replications) if args.batch is None else args.batch,
        **({} if args.max_events is None else {"max_events": args.max_events}),
    )
    report = Report(Path(args.model[0]).name, runs, lambda: messages(args.warnings), system)
    args.out.mkdir(parents=True, exist_ok=True)
    written = report.write(args.out)
    print(f"{report.text()}\n\nWritten to {args.out}: {', '.join(written)}")
    return 0


def _check_writable(out: Path) -> None:
    nearest = next(path for path in (out.resolve(), *out.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ModelError(f"--out {out}: {nearest} is not a folder that can be written to")


def _batch_that_fits(system: System, grid: Floats, replications: int) -> int:
    from ..engine.job import Job
    from ..engine.workload import batch_within
    from ..model.recording import recorded_groups

    entry_bytes = Job(system, grid, 0, recorded_groups(system, "all")).entry_bytes
    return batch_within(max(_MOST_BYTES, _FEWEST_ENTRIES * entry_bytes), entry_bytes, replications)
