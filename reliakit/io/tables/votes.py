"""How many of a block's parts must work, as engineers write it: 2, all, 2oo3, 2 out of 3, 3x50%, N+1, 2N, 2D/1S."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple

from ...model.checks import ModelError, shown, whole
from ...model.units import plain
from ..cells import is_number, read_number

_OUT_OF = r"(?<![\d.])(\d{1,6})[ -]?(?:oo|out[ -]of)[ -]?(\d{1,6})(?:d\b|:?g\b|(?![\d]))"
_OF = r"(\d{1,6})[ -]?(?:of|/|v|from)[ -]?(\d{1,6})"
_SHARES = r"(?<![\d.])(\d{1,6}) ?[x×*] ?([1-9]\d{0,2}(?:\.\d+)?) ?%"
_SPARE = r"\b(n|\d{1,6}) ?\+ ?(\d{1,6})\b"
_DUTY = r"(\d{1,6}) ?(?:d|w|duty|working) ?[/+,]? ?(\d{1,6}) ?(?:s|stand-?by)"
_LESS = r"n ?[-–−] ?(\d{1,6})"
_PAIR = r"(\d{1,6}) ?([/+]) ?(\d{1,6})"
_RUNNING = re.compile(r"duty|working|running|operating|active|\bd ?[/+] ?s\b")
_WAITING = re.compile(r"stand[ -]?by|\bs[t/]?d?by\b|spare|reserve|back-?up|(?<=\bd[/+])s\b|(?<=\bd [/+] )s\b")
_THIRDS = 1.02  # 33% stands for a third


class Vote(NamedTuple):
    """`need` parts must work, or all but `spare`, or half; or capacities add up. `among` is their stated number."""

    need: int | None = None
    spare: int | None = None
    among: int | None = None
    is_sum: bool = False
    is_half: bool = False
    is_standby: bool = False

    def needed(self, count: int) -> int:
        """How many of `count` parts must work."""
        if self.is_half:
            return count // 2
        return self.need if self.need is not None else count - (self.spare or 0)


ALL = Vote(spare=0)
_WORDS = {
    **dict.fromkeys(("all", "series", "in series", "n", "duty"), ALL),
    **dict.fromkeys(("any", "one", "parallel", "in parallel"), Vote(1)),
    **dict.fromkeys(("single", "simplex"), Vote(1, among=1)),
    "sum": Vote(is_sum=True),
    "2n": Vote(is_half=True),
    **dict.fromkeys(("duty/standby", "duty / standby", "duty-standby", "d/s"), Vote(1, among=2, is_standby=True)),
}


@lru_cache(maxsize=1024)
def vote_within(text: str) -> Vote | None:
    """The vote in a text such as "transmitters (2oo3)"."""
    text = plain(text)
    out_of = re.search(_OUT_OF, text) or re.fullmatch(_OF, text) or re.search(rf"\({_OF}\)", text.replace("/", "|"))
    if out_of:
        return Vote(int(out_of[1]), among=int(out_of[2]))
    shares = re.search(_SHARES, text)
    if shares:
        return Vote(math.ceil(100 / _THIRDS / float(shares[2])), among=int(shares[1]))
    spare = re.search(_SPARE, text)
    if spare and spare[1] == "n":
        return Vote(spare=int(spare[2]))
    return None


@lru_cache(maxsize=1024)
def as_headed(text: str, header: str) -> str:
    """A cell with what its header adds: under "Duty/standby", 2/1 is 2D/1S, and not two out of one."""
    pair = re.fullmatch(_PAIR, plain(text))
    running, waiting = _RUNNING.search(plain(header)), _WAITING.search(plain(header))
    if pair is None or waiting is None:
        return text
    first, mark, second = pair.groups()
    if running:
        return f"{first}D/{second}S" if running.start() < waiting.start() else f"{second}D/{first}S"
    if mark == "/":
        raise ModelError(f"{shown(text)} may be duty/standby or a vote; write it like 2D/1S or like 2oo3")
    return text


@lru_cache(maxsize=1024)
def read_vote(text: str, decimal: str | None = ".") -> Vote:
    """The vote in a cell under 'need'."""
    text = plain(text)
    if text in _WORDS:
        return _WORDS[text]
    duty = re.fullmatch(_DUTY, text)
    if duty:
        return Vote(int(duty[1]), among=int(duty[1]) + int(duty[2]), is_standby=int(duty[2]) > 0)
    less = re.fullmatch(_LESS, text)
    if less:
        return Vote(spare=int(less[1]))
    spare = re.fullmatch(_SPARE, text)
    if spare and spare[1] != "n":
        return Vote(int(spare[1]), among=int(spare[1]) + int(spare[2]))
    is_vote = any(re.fullmatch(pattern, text) for pattern in (_OUT_OF, _OF, _SHARES, _SPARE))
    vote = vote_within(text) if is_vote else None
    if vote is None and not is_number(text):
        raise ModelError(
            f"{shown(text)} is not a number, all, sum or a vote such as 2oo3, N+1 or 2D/1S; rewrite the cell"
        )
    return vote or Vote(whole("need", read_number(text, decimal)))
