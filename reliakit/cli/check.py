"""`reliakit check`: print what was understood of a model, without simulating it."""

import argparse

from .messages import as_flags
from .models import add_model_arguments, read

HELP = "print what is understood of a model's file, and what is left out"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--strict", action="store_true", help="exit with status 1 if there is any warning")


def run(args: argparse.Namespace) -> int:
    system, _ = read(args)
    print(as_flags(system.reading.text(with_warnings=False)))  # type: ignore[attr-defined]
    return int(args.strict and bool(args.warnings))
