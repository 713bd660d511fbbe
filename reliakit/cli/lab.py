"""`reliakit lab`: copy the course to a folder and open JupyterLab there, while the course's kernels compile."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import examples

HELP = "copy the course to a folder and open JupyterLab there"

_FIRST_NOTEBOOK = "notebooks/00_start_here.ipynb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("reliakit-course"), help="default: reliakit-course"
    )
    parser.add_argument("--no-launch", action="store_true", help="only copy")


def run(args: argparse.Namespace) -> int:
    copied, kept = _copy_course(args.folder)
    remark = f", and left the {kept} that were there as they are" if kept else ""
    print(f"{args.folder}: copied {copied} files{remark}", flush=True)
    if args.no_launch:
        return 0
    command = [sys.executable, "-m", "jupyterlab", _FIRST_NOTEBOOK, "--ServerApp.root_dir=."]
    with subprocess.Popen(command, cwd=args.folder) as server, _compiling():
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # the server got it too, and asks whether to stop
                continue


def _copy_course(folder: Path) -> tuple[int, int]:
    """Copy the files that are not in the folder yet. Returns how many were copied, and how many were there."""
    course, copied, kept = examples._course(), 0, 0
    for source in sorted([*course.glob("notebooks/**/*"), *course.glob("data/**/*")]):
        name = source.relative_to(course)
        if not source.is_file() or any(part.startswith((".", "__")) for part in name.parts):
            continue
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(target):
            kept += 1
        else:
            shutil.copyfile(source, target)  # not its permissions: the installed files may be read-only
            copied += 1
    return copied, kept


@contextmanager
def _compiling() -> Iterator[None]:
    """Fill the cache of kernels from another process, which is ended with the block if it has not finished.

    It is silent, and in a session of its own so that Ctrl-C at the server's prompt does not reach it. Should it fail,
    the notebooks compile what they need, as they would without it.
    """
    command = [sys.executable, "-m", "reliakit.cli.warm_up"]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True) as compiler:
        try:
            yield
        finally:
            compiler.terminate()
