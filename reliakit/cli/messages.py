"""Errors and warnings, reworded for the command line."""

import re
import warnings

from .models import READER_OPTIONS


def as_flags(message: str) -> str:
    """A message with the Python keywords that it suggests spelled as this command's flags."""
    keywords = "|".join([*READER_OPTIONS, "batch", "max_events"])
    message = message.replace("undirected=True", "--undirected")
    return re.sub(rf"(?<= )({keywords})=(?=(\S?))", _as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    keyword, following = match.groups()
    flag = "--" + keyword.replace("_", "-")
    return flag if following in ",.;" else flag + " "


def messages(caught: list[warnings.WarningMessage]) -> list[str]:
    """The text of each warning, once."""
    return list(dict.fromkeys(as_flags(str(each.message)) for each in caught))
