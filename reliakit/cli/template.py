"""`reliakit template`: write a workbook to fill in."""

import argparse
from pathlib import Path

HELP = "write a workbook to fill in, with an example"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.xlsx", help="a file that is not there yet")


def run(args: argparse.Namespace) -> int:
    from ..io.tables.template import write_template

    write_template(args.file)
    print(f"Written to {args.file}. Replace the example with your own rows, and then run: reliakit check {args.file}")
    return 0
