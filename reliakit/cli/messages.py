"""Errors and warnings, reworded for the command line."""

import re
import shlex
import warnings

from ..io.columns import IGNORE
from .models import READER_OPTIONS


def as_flags(message: str) -> str:
    """A message with the Python keywords that it suggests spelled as this command's flags."""
    keywords = "|".join([*READER_OPTIONS, "batch", "max_events"])
    message = re.sub(r"\b(undirected|flow)=True", r"--\1", message)
    message = re.sub(r"columns=\{(.*?)\}", _as_column_flags, message).replace("None to confirm", "ignore to confirm")
    return re.sub(rf"(?<= )({keywords})=(?=(\S?))", _as_flag, message)


def _as_column_flags(match: re.Match[str]) -> str:
    pairs = re.findall(r"""(['"])(.*?)\1: (?:'(.*?)'|(\.\.\.)|None)""", match[1])
    return " ".join(f"--column {shlex.quote(f'{theirs}={ours or dots or IGNORE}')}" for _, theirs, ours, dots in pairs)


def _as_flag(match: re.Match[str]) -> str:
    keyword, following = match.groups()
    flag = "--" + keyword.replace("_", "-")
    return flag if following in ",.;" else flag + " "


def messages(caught: list[warnings.WarningMessage]) -> list[str]:
    """The text of each warning, once."""
    return list(dict.fromkeys(as_flags(str(each.message)) for each in caught))
