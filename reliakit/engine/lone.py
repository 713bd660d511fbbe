"""The fast source, for lone components: those that share nothing, and start every stay afresh.

Such a component needs no queue. It draws its own path through a **window** of time in a tight loop, and the paths of
all the components are then sorted into one. Windows are sized to hold a few thousand events, so that all stays in
the processor's cache. One that overflows is undone and tried again, shorter.

Plain cold standby walks here too, a block at a time (`rotas.py`).

A component draws in the same order here as in the queue, so its history does not depend on which source it takes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..model.behaviour import Age, Duration, Stage, Table, Wear
from ..model.system import System
from .blocks import copy_words, in_one_block
from .clocks import clock_time
from .durations import duration
from .events import EVENT, NOTE, START, TIME_STANDS_STILL, KernelSource, Source, emit, end_history
from .jit import Array, Record, helper, int64, kernel, layout, likely, records
from .merging import sort_window
from .packing import Packed, is_usual_start, pack, pick_outcome
from .rotas import ROTA, walk_rota
from .streams import exponential, keyed_streams, load, next_exponential, next_uniform, restart, store, uniform

STAY = layout(
    chance="f8",
    law="u4",
    first_term="u4",
    end_term="u4",
    number="u4",
    first_outcome="u4",
    kind="u1",
    state="u1",
    upcoming="u1",
    activity="u1",
    branches="?",
    is_sent="u1",
)
"""An OUTCOME joined to the STAGE that it leads to, in the outcome's row, so that an event needs one look-up."""

LIMIT = layout(age="f8", outcome="u8")
"""For each STAY, the age at which it is cut short, and what happens then."""

PATH = layout(
    due="f8",
    fictive_end="f8",
    life="f8",  # that lies ahead of it, while it `waits` in a rota
    outcome="u8",
    component="u4",
    first_initial="u4",
    first_clock="u4",
    local="?",
    waits="?",
)
"""One component: the time and the outcome of its next event, and what never changes."""

WINDOW = layout(first_width="f8", width="f8", aim="i8")
"""The width of a history's first window and of the next one, and the number of events that one should hold."""

_LEAST_WIDTH = 1e-300


class Walkers(NamedTuple):
    """What changes as the components walk. All of it lies in `block`, so that one copy to `saved` can undo a window."""

    paths: Array
    streams: Array
    clocks: Array  # the time spent so far in each stage, for trends on a local clock
    block: Array
    saved: Array


def can_walk_alone(table: Table) -> bool:
    """Whether each stay is one draw, at most cut short at an age, that owes nothing to the stays before it."""
    return all(map(_is_one_draw, table.stages)) and not table.carries_age


def _is_one_draw(stage: Stage) -> bool:
    match [transition.trigger for transition in stage.transitions]:
        case [] | [Wear()] | [Duration(aside=False)] | [Wear(trend=None), Age()]:
            return True
    return False


def lone_source(
    system: System,
    lone: Sequence[int],
    rotas: Sequence[tuple[int, Sequence[int]]],
    seed: int,
    horizon: float,
    rate: float,
    fictive: bool,
    detailed: bool,
) -> Source:
    """A source for the `lone` components and the `rotas` (see `rotas.py`), with about `rate` events a unit of time."""
    places = list(lone)
    rota_rows = []
    for need, members in rotas:
        rota_rows.append({"first": len(places), "end": len(places) + len(members), "need": need})
        places += members
    model = pack(system)
    names = [system.names[place] for place in places]
    parts = model.parts[list(places)]
    has_trends = len(model.terms) > 0

    paths = np.zeros(len(places), PATH)
    paths["component"], paths["first_initial"], paths["local"] = places, parts["first_initial"], parts["local_clock"]
    paths["first_clock"] = np.cumsum(parts["stages"]) - parts["stages"]
    clocks = np.zeros(parts["stages"].sum() if has_trends else 0)
    real_streams = keyed_streams(seed, "real", names)
    fictive_streams = keyed_streams(seed, "fictive", names if fictive else [])
    block, (paths, real_streams, clocks, fictive_streams) = in_one_block(paths, real_streams, clocks, fictive_streams)

    aim = max(1024, min(32 * len(places), 6144), 12 * len(places))
    window = np.zeros(1, WINDOW)
    window["aim"] = aim
    window["first_width"] = min(aim / max(rate, _LEAST_WIDTH), horizon)
    raw = np.zeros(3 * aim + 2048, EVENT)
    has_limits = any(
        isinstance(transition.trigger, Age)
        for table in {id(table): table for table in map(system.description.tables.__getitem__, places)}.values()
        for transition in table.transitions
    )
    arguments = (
        Walkers(paths, real_streams, clocks, block, block.copy()),
        Stays(_stays(model, detailed), model.laws, model.numbers),
        model.terms if has_trends else None,
        _limits(model) if has_limits else None,
        fictive_streams if fictive else None,
        records(ROTA, rota_rows) if rotas else None,
        Workspace(window, raw, np.zeros(4 * len(raw), np.uint32)),
    )
    return KernelSource(_fill, arguments, len(raw) + 1, horizon, system.names)


class Stays(NamedTuple):
    """What the components can do."""

    rows: Array
    laws: Array
    numbers: Array


class Workspace(NamedTuple):
    """The window, its events before they are sorted, and room for sorting them."""

    window: Array
    raw: Array
    scratch: Array


def _stays(model: Packed, detailed: bool) -> Array:
    stages = model.stages[model.outcomes["stage"]]
    stays = np.zeros(len(stages), STAY)
    for field in ("law", "first_term", "end_term", "number", "first_outcome", "state", "activity", "branches"):
        stays[field] = stages[field]
    stays["chance"], stays["kind"] = model.outcomes["chance"], model.outcomes["kind"]
    stays["upcoming"] = model.outcomes["upcoming"][stages["first_outcome"]]
    needless_start = (stays["kind"] == START) & is_usual_start(stays.view(np.recarray), detailed) & ~stays["branches"]
    stays["is_sent"] = ~needless_start & (detailed | (stays["kind"] != NOTE))
    return stays


def _limits(model: Packed) -> Array:
    stages = model.stages[model.outcomes["stage"]]
    limited = stages["counts_service"]
    timers = model.timers[stages["first_timer"][limited]]
    limits = np.zeros(len(stages), LIMIT)
    limits["age"] = math.inf
    limits["age"][limited], limits["outcome"][limited] = timers["first"], timers["outcome"]
    return limits


@helper
def _walk(
    path: Record,
    stream: Record,
    end: float,
    raw: Array,
    count: int,
    stays: Stays,
    clocks: Array,
    terms: Array | None,
    limits: Array | None,
    fictive_streams: Array | None,
    walker: int,
) -> int:
    """Add one component's events up to time `end` to the `count` in `raw`, while there is room; return the count."""
    rows, laws, numbers = stays
    now, outcome, fictive_end = path.due, uint64(path.outcome), path.fictive_end
    component = path.component
    random = load(stream)
    unsent = 0  # these count against the room too, so that a cycle of instant notes ends
    while now <= end and count + unsent < len(raw):
        stay, event = rows[outcome], raw[uint64(count)]
        emit(event, now, component, stay.kind, stay.state)
        event.upcoming = stay.upcoming
        event.activity = stay.activity

        law, clock = laws[stay.law], now
        if terms is not None:
            clock = clocks[path.first_clock + stay.number] if path.local else now
        hazard, random = exponential(random)
        length = clock_time(stay, terms, numbers, clock, duration(law, numbers, hazard))
        if terms is not None:
            clocks[path.first_clock + stay.number] += length
        if fictive_streams is not None:  # after a minimal repair, the stay would take another exponential of hazard
            event.fictive_end = fictive_end
            longer = duration(law, numbers, hazard + next_exponential(fictive_streams[walker]))
            fictive_end = now + clock_time(stay, terms, numbers, clock, longer)

        following = uint64(stay.first_outcome)
        if not likely(not stay.branches):
            chance, random = uniform(random)
            following = uint64(pick_outcome(rows, stay.first_outcome, chance))
            event.upcoming = rows[following].state
        if limits is not None:
            unsent += 1 - stay.is_sent
            if length > limits[outcome].age:
                length, following = limits[outcome].age, limits[outcome].outcome
        count += stay.is_sent
        now += length
        outcome = following
    path.due, path.outcome, path.fictive_end = now, outcome, fictive_end
    store(stream, random)
    return count if now > end else len(raw)


@kernel
def _fill(
    out: Array,
    cursors: Array,
    walkers: Walkers,
    stays: Stays,
    terms: Array | None,
    limits: Array | None,
    fictive_streams: Array | None,
    rotas: Array | None,
    work: Workspace,
) -> int:
    paths, streams, clocks, block, saved = walkers
    cursor, window, raw = cursors[0], work.window[0], work.raw
    lone = len(paths)
    if rotas is not None:
        lone = int64(rotas[0].first)
    filled = 0
    while cursor.replication < cursor.stop and filled + len(raw) < len(out):
        if cursor.fresh:
            cursor.fresh = False
            window.width = window.first_width
            for row in range(len(clocks)):
                clocks[row] = 0.0
            for i in range(len(paths)):
                restart(streams[i], cursor.replication)
                paths[i].outcome = pick_outcome(stays.rows, paths[i].first_initial, next_uniform(streams[i]))
                paths[i].due = 0.0
                paths[i].waits = False
                if fictive_streams is not None:
                    restart(fictive_streams[i], cursor.replication)

        end = min(cursor.now + window.width, cursor.horizon)
        copy_words(block, saved)
        count, earliest = int64(0), math.inf
        for i in range(lone):
            path = paths[i]
            count = _walk(path, streams[i], end, raw, count, stays, clocks, terms, limits, fictive_streams, i)
            earliest = min(earliest, path.due)
            if count == len(raw):
                cursor.culprit = path.component
                break
        if rotas is not None:
            for number in range(len(rotas)):
                if count < len(raw):
                    cursor.culprit = paths[rotas[number].first].component
                    count = walk_rota(rotas[number], paths, streams, end, raw, count, stays)
            for i in range(lone, len(paths)):
                earliest = min(earliest, paths[i].due)

        if count == len(raw):  # too many for one window: undo it, and try a shorter one
            copy_words(saved, block)
            if end == cursor.now:
                cursor.fault = TIME_STANDS_STILL
                break
            window.width = (end - cursor.now) / 4
            continue
        sort_window(raw, count, cursor.now, end, work.scratch, out[filled:])
        filled += count
        window.width = max(window.width, _LEAST_WIDTH) * min(window.aim / (count + 1), 2.0)
        cursor.now = earliest
        if earliest > cursor.horizon:
            end_history(cursor, out[filled])
            filled += 1
        elif count == 0:  # only unsent notes: let the caller see the progress, and Ctrl-C
            break
    return filled
