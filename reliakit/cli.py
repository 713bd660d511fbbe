"""The `reliakit` command."""

import argparse
import os
import re
import secrets
import shutil
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from . import __version__, examples
from .io import read_model
from .model.checks import ModelError, ModelWarning, unknown, whole
from .model.grid import make_grid
from .model.system import POLICIES, Crews, System

_READER_OPTIONS = {
    "source": "a network's first terminal",
    "terminal": "a network's second terminal",
    "top": "a fault tree's top gate",
    "life": "a life law for a network or fault tree, such as 'weibull(shape=2, mean=900)'",
    "repair": "a repair law likewise, such as 'fixed(8)'",
    "node_life": "a life law for a network's nodes",
    "node_repair": "a repair law for a network's nodes",
    "sheet": "a workbook's sheet",
    "encoding": "a text file's encoding, such as cp1250",
    "decimal": "a table's decimal mark",
    "time_unit": "the unit of all times, such as h",
}
_EXAMPLE_HORIZONS = {"bridge": 1000, "plant": 20000, "supply_tree": 500, "ageing": 1000}
_MOST_BYTES = 1 << 27


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="reliakit", description="Simulate repairable systems.")
    parser.add_argument("--version", action="version", version=f"reliakit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="run|lab")
    run = commands.add_parser("run", help="simulate a model, print a summary and write a report")
    run.set_defaults(command=_run)
    run.add_argument("model", nargs="+", help=f"a model file, or an example: {', '.join(examples.__all__)}")
    run.add_argument("--horizon", type=float, help="the time to simulate (default: about ten of the longer cycles)")
    run.add_argument("--intervals", type=float, default=100, help="N (default: 100)")
    run.add_argument("--replications", type=float, default=1000, help="M (default: 1000)")
    run.add_argument("--seed", type=int, help="default: a new one, which is printed")
    run.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="where the files go (default: out)")
    run.add_argument("--batch", type=int, help="histories in each saved entry (default: few enough for 128 MiB)")
    run.add_argument("--max-events", type=float, help="allow a longer run")
    run.add_argument("--crews", type=int, help="limit the repair crews")
    run.add_argument("--policy", choices=POLICIES, help="whom a free crew takes next")
    reading = run.add_argument_group("reading a model")
    for name, meaning in _READER_OPTIONS.items():
        reading.add_argument(f"--{name.replace('_', '-')}", help=meaning)
    reading.add_argument("--terminals", nargs="+", metavar="NODE", help="a network's terminals, if more than two")
    reading.add_argument(
        "--undirected", action="store_true", default=None, help="let a directed graph's links work both ways"
    )
    lab = commands.add_parser("lab", help="copy the course to a folder and open JupyterLab there")
    lab.set_defaults(command=_lab)
    lab.add_argument("folder", nargs="?", type=Path, default=Path("reliakit-course"), help="default: reliakit-course")
    lab.add_argument("--no-launch", action="store_true", help="only copy")
    return parser


def _model(args: argparse.Namespace) -> tuple[System, float | None]:
    """The system, and for an example its usual horizon."""
    options = {
        name: value
        for name in (*_READER_OPTIONS, "terminals", "undirected")
        if (value := getattr(args, name)) is not None
    }
    name, horizon = args.model[0], None
    if len(args.model) == 1 and not Path(name).suffix and not Path(name).is_file():
        if (name := name.replace("-", "_")) not in examples.__all__:
            raise unknown("model file or example", args.model[0], examples.__all__)
        system, horizon = read_model(examples._course() / "data" / f"{name}.toml", **options), _EXAMPLE_HORIZONS[name]
    else:
        system = read_model(*args.model, **options)
    if args.crews is not None or args.policy:
        if args.crews is None and system.crews is None:
            raise ModelError("--policy needs --crews, since this model has no limit on repairs")
        stated = system.crews or Crews(1)
        system = system.with_crews(
            Crews(stated.count if args.crews is None else args.crews, args.policy or stated.policy)
        )
    return system, horizon


def _run(args: argparse.Namespace) -> int:
    system, usual = _model(args)
    from .engine.job import Job, recorded_groups
    from .engine.workload import batch_within, natural_horizon
    from .report import Report
    from .studies import simulate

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
    report = Report(Path(args.model[0]).name, runs, lambda: _messages(args.warnings))
    args.out.mkdir(parents=True, exist_ok=True)
    written = report.write(args.out)
    print(f"{report.text()}\n\nWritten to {args.out}: {', '.join(written)}")
    return 0


def _lab(args: argparse.Namespace) -> int:
    course, copied, kept = examples._course(), 0, 0
    for source in sorted(
        path for room in ("notebooks", "data") for path in (course / room).iterdir() if path.is_file()
    ):
        target = args.folder / source.relative_to(course)
        target.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(target):
            kept += 1
        else:
            shutil.copyfile(source, target)  # not its permissions: the installed files may be read-only
            copied += 1
    print(
        f"{args.folder}: copied {copied} files" + f", and left the {kept} that were there as they are" * bool(kept),
        flush=True,
    )
    if args.no_launch:
        return 0
    command = [sys.executable, "-m", "jupyterlab", "notebooks/00_start_here.ipynb", "--ServerApp.root_dir=."]
    with subprocess.Popen(command, cwd=args.folder) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # the server got it too, and asks whether to stop
                continue


def _as_flags(message: str) -> str:
    """A message with the Python keywords that it suggests spelled as this command's flags."""
    keywords = "|".join([*_READER_OPTIONS, "batch", "max_events"])
    message = message.replace("undirected=True", "--undirected")
    return re.sub(
        rf"(?<= )({keywords})=(?=(\S?))", lambda m: f"--{m[1].replace('_', '-')}" + " " * (m[2] not in ",.;"), message
    )


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(_as_flags(str(each.message)) for each in caught))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. A problem is one line on standard error."""

    def complain(kind: str, message: object) -> None:
        print(f"reliakit: {kind}: {' '.join(str(message).split())}", file=sys.stderr)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            args = _parser().parse_args(arguments)
            args.warnings = caught
            status = args.command(args)
    except (ModelError, OSError, MemoryError) as error:
        complain("error", _as_flags(str(error)) or "out of memory")
        return 2
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 130
    for message in _messages(caught):
        complain("warning", message)
    return status
