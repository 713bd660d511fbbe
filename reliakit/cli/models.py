"""The arguments that name a model and say how to read it, which several commands share."""

import argparse
from pathlib import Path

from .. import examples
from ..io import read_model
from ..model.checks import ModelError, unknown
from ..model.system import POLICIES, Crews, System

READER_OPTIONS = {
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


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Give a command the arguments that `read` takes."""
    parser.add_argument("model", nargs="+", help=f"a model file, or an example: {', '.join(examples.__all__)}")
    parser.add_argument("--crews", type=int, help="limit the repair crews")
    parser.add_argument("--policy", choices=POLICIES, help="whom a free crew takes next")
    reading = parser.add_argument_group("reading a model")
    for name, meaning in READER_OPTIONS.items():
        reading.add_argument(f"--{name.replace('_', '-')}", help=meaning)
    reading.add_argument("--terminals", nargs="+", metavar="NODE", help="a network's terminals, if more than two")
    reading.add_argument(
        "--undirected", action="store_true", default=None, help="let a directed graph's links work both ways"
    )


def read(args: argparse.Namespace) -> tuple[System, float | None]:
    """The system, and for an example its usual horizon."""
    options = {
        name: value
        for name in (*READER_OPTIONS, "terminals", "undirected")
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
