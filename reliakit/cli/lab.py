"""`reliakit lab`: copy the course to a folder and open JupyterLab there."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from .. import examples

HELP = "copy the course to a folder and open JupyterLab there"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("reliakit-course"), help="default: reliakit-course"
    )
    parser.add_argument("--no-launch", action="store_true", help="only copy")


def run(args: argparse.Namespace) -> int:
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
