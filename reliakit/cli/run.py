"""`reliakit run`: simulate a model, print a summary and write a report."""

import argparse
import os
import secrets
from pathlib import Path

from ..model.checks import ModelError, whole
from ..model.grid import make_grid
from .messages import messages
from .models import add_model_arguments, read

HELP = "simulate a model, print a summary and write a report"
_MOST_BYTES = 1 << 27


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--horizon", type=float, help="the time to simulate (default: about ten of the longer cycles)")
    parser.add_argument("--intervals", type=float, default=100, help="N (default: 100)")
    parser.add_argument("--replications", type=float, default=1000, help="M (default: 1000)")
    parser.add_argument("--seed", type=int, help="default: a new one, which is printed")
    parser.add_argument(
        "--out", type=Path, default=Path("out"), metavar="DIR", help="where the files go (default: out)"
    )
    parser.add_argument("--batch", type=int, help="histories in each saved entry (default: few enough for 128 MiB)")
    parser.add_argument("--max-events", type=float, help="allow a longer run")


def run(args: argparse.Namespace) -> int:
    system, usual = read(args)
    from ..engine.job import Job, recorded_groups
    from ..engine.workload import batch_within, natural_horizon
    from ..report import Report
    from ..studies import simulate

    grid = make_grid(args.horizon if args.horizon is not None else usual or natural_horizon(system), args.intervals)
    count, entry = (
        whole("replications", args.replications),
        Job(system, grid, 0, recorded_groups(system, "all")).entry_bytes,
    )
    batch = batch_within(max(_MOST_BYTES, 20 * entry), entry, count) if args.batch is None else args.batch
    limit = {} if args.max_events is None else {"max_events": args.max_events}
    folder = next(path for path in (args.out.resolve(), *args.out.resolve().parents) if path.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ModelError(f"--out {args.out}: {folder} is not a folder that can be written to")
    seed = secrets.randbelow(10**9) if args.seed is None else args.seed
    runs = simulate(system, grid=grid, replications=count, rng=seed, record="all", batch=batch, **limit)
    report = Report(Path(args.model[0]).name, runs, lambda: messages(args.warnings))
    args.out.mkdir(parents=True, exist_ok=True)
    written = report.write(args.out)
    print(f"{report.text()}\n\nWritten to {args.out}: {', '.join(written)}")
    return 0
