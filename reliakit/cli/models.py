"""The arguments that name a model and say how to read it, which several commands share."""

import argparse
from pathlib import Path

from .. import examples
from ..io import read_model
from ..model.checks import ModelError, unknown
from ..model.resources import POLICIES, Crews
from ..model.system import System

READER_OPTIONS = {
    "source": "a network's first terminal",
    "terminal": "a network's second terminal",
    "top": "a fault tree's top gate",
    "life": "a life law for what has none, or for all events of a fault tree, such as 'weibull(shape=2, mean=900)'",
    "repair": "a repair law likewise, such as 'fixed(8 h)'",
    "node_life": "a life law for a network's nodes",
    "node_repair": "a repair law for a network's nodes",
    "sheet": "a workbook's sheet",
    "encoding": "a text file's encoding, such as cp1250",
    "decimal": "a table's decimal mark",
    "time_unit": "the unit of all times, such as h",
}
_EXAMPLE_HORIZONS = {"bridge": 1000, "plant": 20000, "supply_tree": 500, "ageing": 1000}


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Give a command the arguments that `read` takes."""
    parser.add_argument("model", nargs="+", help=f"a model file, or an example: {', '.join(examples.__all__)}")
    parser.add_argument("--crews", type=int, help="limit the repair crews")
    parser.add_argument("--c", type=int, dest="crews", help=argparse.SUPPRESS)  # an abbreviation that --column shares
    parser.add_argument("--policy", choices=POLICIES, help="whom a free crew takes next")
    reading = parser.add_argument_group("reading a model")
    for name, meaning in READER_OPTIONS.items():
        reading.add_argument(f"--{name.replace('_', '-')}", help=meaning)
    reading.add_argument(
        "--column",
        action="append",
        metavar="HEADER=NAME",
        help="what a column is, such as 'Downtime=mttr (h)' or 'Price=ignore'; may be repeated",
    )
    reading.add_argument("--flow", action="store_true", default=None, help="read a network as the flow it can carry")
    reading.add_argument("--terminals", nargs="+", metavar="NODE", help="a network's terminals, if more than two")
    reading.add_argument(
        "--undirected", action="store_true", default=None, help="let a directed graph's links work both ways"
    )


def read(args: argparse.Namespace) -> tuple[System, float | None]:
    """The system, and for an example its usual horizon."""
    given = {name: getattr(args, name) for name in (*READER_OPTIONS, "terminals", "undirected", "flow")}
    options = {name: value for name, value in given.items() if value is not None}
    if args.column:
        options["columns"] = dict(map(_column, args.column))
    paths, horizon = args.model, None
    if len(paths) == 1 and not Path(paths[0]).suffix and not Path(paths[0]).is_file():
        name = paths[0].replace("-", "_")
        if name not in examples.__all__:
            raise unknown("model file or example", paths[0], examples.__all__)
        paths, horizon = [examples._course() / "data" / f"{name}.toml"], _EXAMPLE_HORIZONS.get(name)
    system = read_model(*paths, **options)
    if args.crews is not None or args.policy:
        system = system.with_crews(_crews(system, args.crews, args.policy))
    return system, horizon


def _column(text: str) -> tuple[str, str]:
    theirs, equals, ours = text.rpartition("=")
    if not equals:
        raise ModelError(f"--column takes their header and our name, as in 'Downtime=mttr (h)', got {text!r}")
    return theirs, ours.strip()


def _crews(system: System, count: int | None, policy: str | None) -> list[Crews]:
    """The system's crews with another number or policy."""
    if count is None and not system.crew_pools:
        raise ModelError("--policy needs --crews, since this model has no limit on repairs")
    if count is not None and len(system.crew_pools) > 1:
        raise ModelError("--crews cannot tell which of this model's trades is meant; change the number in its file")
    return [
        Crews(crews.count if count is None else count, policy or crews.policy, serves=crews.serves)
        for crews in system.crew_pools or [Crews(1)]
    ]
