"""Cold standby in the fast source. A **rota** is a standby block whose parts simply take turns.

Its parts are single components that share nothing else, cannot fail while they wait, and always start. A life is then
never interrupted once it has begun, so the block needs no ages and no agenda, and can walk through a window as a lone
component does. That is about three times as fast as the queue, on a very common kind of redundancy. The draws and the
order of the events are the queue's, which takes over whenever activities are asked for.
"""

import math

from numpy import uint64

from ..model.behaviour import Duration, Table, Wear
from ..model.components import DOWN, UP
from ..model.description import Description
from .durations import duration
from .events import FAILURE, emit
from .jit import Array, Record, helper, inlined, int64, layout
from .streams import next_exponential

ROTA = layout(first="u8", end="u8", need="i8")
"""Its parts are paths[first:end], in the order in which they are called."""

_MOST_PARTS = 8  # each event looks at all of them


def rotas_of(description: Description) -> list[tuple[int, tuple[int, ...]]]:
    """The `need` and the members of each standby block that is a rota."""
    groups = set(description.groups)
    served = {member for pool in description.pools for member in pool.members}
    served.update(member for stock in description.stocks for member in stock.members)
    rotas = []
    for block in description.blocks:
        members = tuple(block.members)
        is_alone = members in groups and served.isdisjoint(members) and not description.system_works
        is_fed = any(description.supply.cuts_off[member] for member in members)
        has_single_parts = not any(part.works.gates for part in block.parts) and len(members) <= _MOST_PARTS
        is_cold = not block.start_failure and all(_alternates(description.tables[member]) for member in members)
        if is_alone and not is_fed and has_single_parts and is_cold:
            rotas.append((block.need, members))
    return rotas


def _alternates(table: Table) -> bool:
    """Whether the table is one life as good as new, which waiting does not shorten, and one repair."""
    if len(table.stages) != 2 or table.levels[DOWN] != 0 or table.carries_age:
        return False
    if any(len(transition.outcomes) > 1 for transition in table.transitions):
        return False
    triggers = {stage.state: [transition.trigger for transition in stage.transitions] for stage in table.stages}
    match triggers.get(UP), triggers.get(DOWN):
        case [Wear(idle_law=None, trend=None)], [] | [Duration(trend=None, aside=False)]:
            return True
    return False


@inlined
def _next_part(paths: Array, rows: Array, first: int, end: int) -> int:
    """The part whose event is next. At one instant, starts come first, then rises, then the lowest part."""
    best = first
    for part in range(first + uint64(1), end):
        is_sooner = paths[part].due < paths[best].due
        if paths[part].due == paths[best].due:
            is_sooner = rows[paths[part].outcome].kind < rows[paths[best].outcome].kind
        if is_sooner:
            best = part
    return best


@helper
def walk_rota(
    rota: Record, paths: Array, streams: Array, until: float, raw: Array, count: int, stays: tuple[Array, Array, Array]
) -> int:
    """Add a rota's events up to time `until` to the `count` in `raw`, while there is room; return the count."""
    rows, laws, numbers = stays
    first, end = rota.first, rota.end
    vacancies = int64(rota.need)
    for part in range(first, end):
        vacancies -= int64(rows[paths[part].outcome].kind == FAILURE and not paths[part].waits)

    while count < len(raw):
        part = _next_part(paths, rows, first, end)
        path = paths[part]
        now = path.due
        if now > until:
            break
        stay, event = rows[path.outcome], raw[uint64(count)]
        length = duration(laws[stay.law], numbers, next_exponential(streams[part]))
        emit(event, now, path.component, stay.kind, stay.state)
        event.upcoming = stay.upcoming
        count += stay.is_sent
        path.outcome = stay.first_outcome
        path.due = now + length

        if stay.state == UP and vacancies:
            vacancies -= 1
        elif stay.state == UP:
            path.waits = True
            path.life = length
            path.due = math.inf
        elif stay.kind == FAILURE:
            vacancies += 1
            for other in range(first, end):
                if paths[other].waits:
                    paths[other].waits = False
                    paths[other].due = now + paths[other].life
                    vacancies -= 1
                    break
    return count
