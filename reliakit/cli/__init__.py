"""The `reliakit` command.

Each subcommand is a module with `HELP`, `add_arguments(parser)` and `run(args)`, which returns the exit status.
`args.warnings` is the list of the warnings raised so far.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..model.checks import ModelError, ModelWarning
from . import check, lab, run, template
from .messages import as_flags, messages

_COMMANDS = {"run": run, "check": check, "template": template, "lab": lab}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="reliakit", description="Simulate repairable systems.")
    parser.add_argument("--version", action="version", version=f"reliakit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="|".join(_COMMANDS))
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.HELP)
        command.set_defaults(command=module.run)
        module.add_arguments(command)
    return parser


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
        complain("error", as_flags(str(error)) or "out of memory")
        return 2
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 130
    for message in messages(caught):
        complain("warning", message)
    return status
