"""The structure that the columns block, need, quantity and standby state.

The rows with one block are its members, and what `need`, `standby` and `demand` say on a row, they say of the block
that the row is in. A row that stands for a block makes it a member of another. Whatever is in no block is in series.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from ...model.checks import ModelError, listed, located, shown, unknown, warn
from ...model.structures import Part, Structure, at_least, k_of_n, parallel, series, standby, total
from ..names import NearNames
from ..reading import Reading, outline
from ..vocabulary import LAW_FIELDS
from .entries import Entry, Rule
from .fitting import RUNS, WAITS
from .votes import ALL, Vote, vote_within

_VAGUE = re.compile(r"0|\?+|tb[cd]|unknown|other|misc|same|ditto|do\.|-?[\"'〃”]+-?|s|n|false|serial|all|common", re.I)
_ARRANGEMENT = re.compile(
    r"(in )?parallel|redundant|redundancy|yes|true|(duty ?[/-] ?)?stand-?by|duty|dual|duplex", re.I
)
_SOUNDS_SERIAL = re.compile(
    r"\b(train|string|chain|series|path|channel|leg|stream|sub-?system|area)\b|\d ?(of|/) ?\d", re.IGNORECASE
)


@dataclass(eq=False)
class _Block:
    """`head` is the row that stands for it, if there is one. A row without a block is a block without a name."""

    name: str
    members: list[Entry] = field(default_factory=list)
    head: Entry | None = None

    @property
    def speakers(self) -> list[Entry]:
        """The rows that may state its need: its members, and its own row if that is in no other block."""
        is_top = self.head is not None and not self.head.block
        return [*self.members, self.head] if self.head and is_top else self.members

    @property
    def place(self) -> str:
        return f"{self.members[0].place}: block {self.name or self.members[0].name!r}"


def block_structure(entries: list[Entry], top: str | None, reading: Reading) -> Structure:
    """The structure of the rows. `top` names the block that is the whole system."""
    blocks, block_of = _grouped(entries)
    _warn_of_slips(entries, blocks, block_of)
    heads = {block.head: block for block in blocks if block.head}
    inner = {block: [heads[entry] for entry in block.members if entry in heads] for block in blocks}
    try:
        order = list(TopologicalSorter(inner).static_order()) if heads else blocks
    except CycleError as error:
        cycle = error.args[1]
        raise ModelError(
            f"{cycle[0].place}: blocks are inside each other: {' -> '.join(b.name for b in cycle)}"
        ) from None
    made: dict[_Block, Part] = {}
    for block in order:
        made[block] = _gate(block, {entry: made[heads[entry]] for entry in block.members if entry in heads})

    outermost: dict[_Block, Entry | None] = {}  # each at its own row, or else at its first member
    for entry in entries:
        block = heads[entry] if entry in heads and not entry.block else block_of[entry]
        if block.head is None or (block.head is entry and not entry.block):
            outermost.setdefault(block, entry if block.head or not block.name else None)
    ranked = _in_place_order(list(outermost), list(outermost.values()))
    structure = series(*(made[block] for block in ranked))
    if top is not None:
        if [block.name.casefold() for block in ranked] != [top.casefold()]:
            raise ModelError(
                f"the top block must hold everything: {unknown('outermost block', top, (b.name for b in ranked))}"
            )
        structure = made[ranked[0]] if isinstance(made[ranked[0]], Structure) else structure  # type: ignore[assignment]
    labels = {id(made[block]): block.name or block.members[0].name for block in blocks}
    reading.structure = outline(structure, labels)
    return structure


def _grouped(entries: list[Entry]) -> tuple[list[_Block], dict[Entry, _Block]]:
    """The blocks, and the one that each row is a member of."""
    by_name: dict[Any, _Block] = {}
    block_of = {}
    for entry in entries:
        if not entry.names and entry.block.casefold() == entry.name.casefold():
            entry.block = ""  # a heading among its own members
        if entry.block or entry.names:
            block_of[entry] = by_name.setdefault(entry.block.casefold() or entry, _Block(entry.block))
            block_of[entry].members.append(entry)
    for entry in (entry for entry in entries if not entry.names):
        block = by_name.get(entry.name.casefold())
        if block is None or block.head:
            raise ModelError(f"{entry.place}: block {entry.name!r} has no members, or two rows stand for it")
        block.head = entry
    position = {entry: place for place, entry in enumerate(entries)}
    blocks = [piece for block in by_name.values() for piece in _pieces(block, position)]
    return blocks, {entry: block for block in blocks for entry in block.members}


def _pieces(block: _Block, position: dict[Entry, int]) -> list[_Block]:
    """A block called "parallel" or "2oo3" says how its rows are arranged, and not that they all belong together."""
    vote = _named_vote(block) if re.fullmatch(r"[\d\W]*[a-z -]{0,8}[\d\W]*", block.name.lower()) else None
    if block.head or not (vote or _ARRANGEMENT.fullmatch(block.name)):
        return [block]
    if vote and vote.among == sum(len(entry.names) or 1 for entry in block.members):
        return [block]
    pieces = [_Block(block.name, block.members[:1])]
    for above, entry in pairwise(block.members):
        if position[entry] > position[above] + 1:
            pieces.append(_Block(block.name))
        pieces[-1].members.append(entry)
    if not vote and all(len(piece.members) == 1 and len(piece.members[0].names) <= 1 for piece in pieces):
        pieces = [block]  # a row cannot be redundant on its own
    if len(pieces) > 1 or (len(block.members) > 2 and not vote):
        groups = "; ".join(listed(entry.name for entry in piece.members) for piece in pieces[:4])
        warn(
            f"{block.place} says how rows are arranged, but not which belong together. These rows are taken as "
            f"one block ({groups}); give each block a name of its own"
        )
    return pieces


def _named_vote(block: _Block) -> Vote | None:
    """The vote that a block's name states. "3/4" over another number of rows than 4 or 8 is a name, as of two units."""
    vote = vote_within(block.name)
    count = sum(len(entry.names) or 1 for entry in block.members)
    is_name = vote and "/" in block.name and vote.among and (count % vote.among or (vote.need or 0) > vote.among)
    return None if is_name else vote


def _agreed(block: _Block, what: str, values: Iterable[Any]) -> Any:
    """The one value that the block's rows give, or None."""
    stated = list(dict.fromkeys(value for value in values if value is not None))
    if len(stated) > 1:
        raise ModelError(f"{block.place}: its rows disagree about {what} ({listed(stated)})")
    return stated[0] if stated else None


def _in_place_order(items: list[Any], entries: Iterable[Entry | None]) -> list[Any]:
    places = [entry.record.number("place in block") if entry else None for entry in entries]
    ranks = [(index + 1 if place is None else place) for index, place in enumerate(places)]
    return [item for _, item in sorted(zip(ranks, items, strict=True), key=lambda pair: pair[0])]


def _gate(block: _Block, inner: dict[Entry, Part]) -> Part:
    """The structure of one block, given those of the blocks in it."""
    members = _in_place_order(block.members, block.members)
    votes = [entry.vote for entry in members if entry.vote]
    own = block.head.vote if block.head in block.speakers and block.head else None
    if own and not (votes and own.needed(1) == 1 and own.among is None):  # "1" may say only that the block is needed
        votes.append(own)
    named = _named_vote(block)
    if vote_within(block.name) and not (named or votes):
        warn(f"{block.place} has too few or too many rows for such a vote, so one is enough; write its need to confirm")
    demand = _agreed(block, "demand", (entry.record.number("demand") for entry in block.speakers))
    roles = {entry: _role(entry) for entry in members}
    is_standby = any(role in WAITS for role in roles.values()) or any(vote.is_standby for vote in votes)
    if is_standby:
        members = sorted(members, key=lambda entry: roles[entry] in WAITS)
    spreads = bool(votes or named or demand is not None or is_standby)
    parts = [part for entry in members for part in _parts(block, entry, inner, spreads)]

    if demand is not None or any(vote.is_sum for vote in votes):
        if is_standby or not all(vote.is_sum for vote in votes):
            raise ModelError(f"{block.place}: its capacities add up, so it takes no other need, and no standby")
        with located(block.place):
            return total(*parts) if demand is None else at_least(demand, total(*parts))
    need = _need(block, votes, named, len(parts))
    if is_standby and len(parts) > 1:
        running = sum(len(entry.names) or 1 for entry in members if roles[entry] not in WAITS)
        running = 0 if running == len(parts) else running  # only the vote says that some wait
        gate = _standby(block, parts, need, running)
        _note_rule(block, Rule(int(gate.threshold), len(parts), is_standby=True))
        return gate
    if is_standby:
        raise ModelError(f"{block.place}: it is in standby, but for nothing; put it in one block with what it backs up")
    if len(parts) == 1:
        _warn_if_meant_redundant(members[0])
    _note_rule(block, Rule(need or 1, len(parts)))
    if need is None:
        _warn_of_default_need(block, len(parts))
    with located(block.place):
        gate = k_of_n(need, *parts) if need and need > 1 else parallel(*parts)
    return parts[0] if len(parts) == 1 else series(*parts) if ALL in votes else gate


def _role(entry: Entry) -> str:
    """What a row has under standby."""
    role = entry.record.text("standby").casefold()
    if role and role not in (*WAITS, *RUNS):
        raise ModelError(
            f"{entry.record.where('standby')}: {role!r} is not yes or no. For a row with a quantity, write yes, and "
            "under need how many run; or write both under need, as in 2D/1S"
        )
    return role


def _note_rule(block: _Block, rule: Rule) -> None:
    for entry in block.speakers:
        entry.rule = rule


def _warn_if_meant_redundant(alone: Entry) -> None:
    for key in ("need", "standby"):
        if key in alone.record and re.search("parallel|any|hot", str(alone.record.cells[key]), re.IGNORECASE):
            warn(
                f"{alone.record.where(key)}: {alone.name!r} has nothing to back it up, so it is in series; "
                "give the rows that back each other up the same block"
            )


def _parts(block: _Block, entry: Entry, inner: dict[Entry, Part], spreads: bool) -> list[Part]:
    """What a row adds to its block. Its copies each count if the block has a need, and are otherwise in series."""
    if len(entry.names) <= 1:
        return [entry.names[0] if entry.names else inner[entry]]
    is_sure = entry.vote == ALL or (entry.vote and entry.vote.among) or vote_within(block.name)
    if block.name and not (spreads and (is_sure or len(block.members) == 1)):
        taken = "each count as one member of" if spreads else "are in series, as one member of"
        warn(
            f"{entry.record.where('quantity')}: the {len(entry.names)} copies of {entry.name!r} {taken} block "
            f"{block.name!r}; to be sure, write its need in full, as all or like 2oo3. "
            "A row whose need is about its own copies belongs in no block"
        )
    return list(entry.names) if spreads else [series(*entry.names)]


def _need(block: _Block, votes: list[Vote], named: Vote | None, count: int) -> int | None:
    """How many of the block's `count` parts must work, if its rows or its name say so."""
    for vote in votes or filter(None, [named]):
        if vote.among not in (None, count):
            raise _miscounted(block, vote, count)
        if not 1 <= vote.needed(count) <= count or (vote.is_half and count % 2):
            raise ModelError(
                f"{block.place}: k_of_n needs k ≤ n and k ≥ 1, and its need does not fit its {count}. Repeat the "
                "block's name on each of its rows, or give the row a quantity of all the units installed"
            )
    need = _agreed(block, "need", sorted(vote.needed(count) for vote in votes))
    if named and need is None and "/" in block.name:
        warn(f"{block.place} is read as a vote; write its need to confirm, or if it is none")
    if named and need not in (None, named.needed(count)):
        warn(f"{block.place} is named like a vote, but its need is {need}, and that is used; mend one of them")
    return need or (named and named.needed(count))


def _miscounted(block: _Block, vote: Vote, count: int) -> ModelError:
    """The error for a vote among another number of parts than the block has."""
    record = next((entry.record for entry in block.speakers if entry.vote == vote), None)
    place = f"{record.where('need')}: {shown(record.cells['need'])}" if record else block.place
    if vote.need and vote.among is not None and vote.need > vote.among:
        return ModelError(
            f"{place} is read as {vote.need} out of {vote.among}; for {vote.need} on duty and {vote.among} in standby, "
            f"write {vote.need}D/{vote.among}S"
        )
    meaning = f" is {vote.need} on duty and the rest in standby" if vote.is_standby else ""
    return ModelError(
        f"{place}{meaning}: its vote is among {vote.among}, but it has {count}. If the other units have rows of their "
        "own, repeat one block's name on each, and use it for no other block; if not, give the row a quantity of "
        f"{vote.among}, which counts all the units installed"
    )


def _standby(block: _Block, parts: list[Part], need: int | None, running: int) -> Structure:
    if need and running and running != need:
        raise ModelError(f"{block.place}: it needs {need}, but {running} are not in standby; mend need or standby")
    if not need and not running and len(parts) > 2:
        warn(f"{block.place} has no need, so 1 of its {len(parts)} runs and the others wait; write how many must run")
    for entry in block.members:
        if (
            "warm" in str(entry.record.cells.get("standby")).casefold()
            and entry.names
            and "idle life" not in entry.record
        ):
            warn(f"{entry.record.where('standby')}: without an 'idle life', {entry.name!r} cannot fail while it waits")
    chance = _agreed(block, "start failure", (entry.record.number("start failure") for entry in block.speakers))
    with located(block.place):
        return standby(*parts, need=need or running or 1, start_failure=chance or 0)


def _warn_of_default_need(block: _Block, count: int) -> None:
    """One part of a block is enough by default, which is not what a train or an assembly means."""
    is_nested = block.head is not None and bool(block.head.block) and block.head.vote is not None
    header = block.members[0].record.columns["block"].header if block.name else ""
    sounds_serial = _SOUNDS_SERIAL.search(f"{header}: {block.name}")
    if count > 1 and (is_nested or sounds_serial or not _are_alike(block.members)):
        warn(
            f"{block.place} has no need on its own rows, so any one of its {count} is enough; "
            "write all under need on those rows if they are in series, or 1 to confirm. "
            "Trains that back each other up each need a row that puts them in one block"
        )


def _are_alike(members: list[Entry]) -> bool:
    """Whether the rows have one life, or one name but for its numbers and a last letter, as redundant units do."""
    stems = {re.sub(r"(?<![^\W\d_])[^\W\d_]$|[\W\d_]", "", entry.name.casefold()) for entry in members}
    lives = {tuple(str(entry.record.cells.get(key)) for key in LAW_FIELDS["life"]) for entry in members}
    return len(stems) == 1 or len(lives) == 1


def _warn_of_slips(entries: list[Entry], blocks: list[_Block], block_of: dict[Entry, _Block]) -> None:
    """A block that is mistyped, or left blank as if to repeat the one above, puts in series what is redundant."""
    spellings = NearNames()
    for block in (block for block in blocks if block.name):
        if _VAGUE.fullmatch(block.name):
            warn(
                f"{block.members[0].place}: {block.name!r} is taken to name a block, whose rows back each other up; "
                "empty the cells if they do not, or repeat the name of the block that is meant"
            )
        if re.search(r"stand-?by", block.name, re.IGNORECASE) and all("standby" not in e.record for e in block.members):
            warn(f"{block.place}: all its rows run at once; if some wait, write yes for them in a column 'standby'")
        like = spellings.add(block.name, is_rare=len(block.members) == 1)
        if like:
            warn(f"{block.place} is not spelled like {like!r}, so the two are in series; if one, spell them alike")
    for entry in (entry for entry in entries if entry.names and not entry.record.has_laws):
        like = spellings.like(entry.name)
        if like:
            warn(f"{entry.place}: {entry.name!r} does not stand for block {like!r}; spell them alike if it should")
    for above, entry in pairwise(entries):
        is_unstated = "block" in entry.record.columns and not entry.block and "block" not in entry.record.dashed
        may_lack_a_partner = len(above.names) == 1 or (above.names and is_unstated and _are_alike([above, entry]))
        if above.block and may_lack_a_partner and is_unstated and len(block_of[above].members) == 1:
            warn(
                f"{entry.place}: {entry.name!r} has no block, so it is in series, and not in {above.block!r} above it; "
                "repeat the block on each of its rows, or write - to confirm"
            )
