"""Names that are nearly the same, and so may be one name mistyped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from ..model.checks import warn

_SHORTEST_WORD = 4  # in a shorter word one letter is most often meant, as in "bus A" and "bus B"
_LONGEST_NAME = 60


class NearNames:
    """Finds names that differ only in case, spaces, marks, accents or leading zeros, or by one slip in a long word."""

    def __init__(self) -> None:
        self._by_letters: dict[str, str] = {}
        self._by_slip: dict[str, tuple[str, bool]] = {}

    def like(self, name: str, *, is_rare: bool = True) -> str | None:
        """An earlier name that is nearly `name`. A slip counts only if one of the two is rarely used."""
        same = self._by_letters.get(_letters(name))
        slips = (self._by_slip.get(key) for key in _slips(name))
        found = same or next((slip[0] for slip in slips if slip and (is_rare or slip[1])), None)
        return None if found == name else found

    def add(self, name: str, *, is_rare: bool) -> str | None:
        """Remember a name, and give an earlier one that is nearly the same."""
        found = self.like(name, is_rare=is_rare)
        self._by_letters.setdefault(_letters(name), name)
        for key in _slips(name):
            self._by_slip.setdefault(key, (name, is_rare))
        return found


def _words(name: str) -> list[str]:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if not unicodedata.combining(c))
    return [f"{word.lstrip('0')}," if word.isdigit() else word for word in re.findall(r"\d+|[^\W\d_]+", unaccented)]


def _letters(name: str) -> str:
    return "".join(_words(name)) or name


def _slips(name: str) -> list[str]:
    """The name, and the name less each letter of a long word. Two names that are one slip apart share one of these."""
    words = _words(name) if len(name) <= _LONGEST_NAME else []
    keys = [" ".join(words)] if words else []
    for place, word in enumerate(words):
        if len(word) > _SHORTEST_WORD and word.isalpha():
            shorter = (word[:cut] + word[cut + 1 :] for cut in range(len(word)))
            keys += [" ".join([*words[:place], each, *words[place + 1 :]]) for each in shorter]
    return keys


def query_nodes(nodes: Iterable[tuple[str, str, int]]) -> None:
    """Warn of nodes, each given as its name, its place and its number of links, that are nearly named alike."""
    names = NearNames()
    for name, place, links in nodes:
        like = names.add(name, is_rare=links <= 1)
        if like:
            warn(
                f"{place}: node {name!r} is not spelled like {like!r}, so they are two nodes; if one, spell them alike"
            )
