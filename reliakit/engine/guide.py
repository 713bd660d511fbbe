"""How near a state is to an outage, and which failure would bring it nearer: the guide of the sampler of rare failures.

The guide only decides where the effort goes. A poor guide makes the error larger, and never biases the estimate.

The sampler looks ahead at the work in hand, as if nothing else failed, and cuts that time into a few **pieces**. For
each piece it tells the guide the share of it in which each component is down. To each share the guide adds a rough
chance that the component is down through a further failure, with its waits for crews and spares. The decision diagram
then gives the chance that the target is down, as if components were independent. Summed over the pieces, that chance
times the length is the state's **importance**: roughly the downtime to be expected from it, plus a price for each
outage. Birnbaum's measure says what a failure of each component would add to that, which is its **favour**.
"""

from typing import NamedTuple

from .jit import Array, Record, helper, inlined, layout
from .packing import NONE

DOWN, UP, FIRST_COMPONENT = range(3)
"""Slots of the diagram's values: its two ends, then one for each component, then one for each node."""

NODE = layout(asks="u4", failed="u4", working="u4")
"""A node asks whether the slot `asks` is down, and goes on to the slot `failed` or `working`. The last is the root."""

RISK = layout(
    rate="f8",  # failures per unit of time, in service
    downtime="f8",  # after a failure, if nothing is short
    planned="f8",  # the share of time in planned stops
    failed_start="f8",  # the chance of one, when it is called
    piles="f8",  # 1 over the number of its crews, or 0 if it never waits for one
    is_slow="?",  # whether its repair is among those that keep its crew far longer than the others do
    alone="f8",  # the importance of its failure when all else works
    piling_alone="f8",  # the outlook's `piling` then
    share="f8",  # of the piece in which it is down; this field and those below change with each look ahead
    exposed="f8",  # `downtime` with the waits
    added="f8",  # what a further failure adds to `share`
    favour="f8",
)
SHORTAGE = layout(
    is_stock="?",
    is_shared="?",  # whether running out would keep several components down together
    holds="f8",  # how long one demand keeps a spare on order, or a crew on a slow repair
    demand="f8",  # such demands per unit of time
    free="i8",  # crews or spares, at the start of the piece; this field and those below change with each look ahead
    empty_for="f8",
    chance="f8",  # that nothing is left
    wait="f8",  # if so
    growth="f8",  # the factor by which one more demand raises `chance`
    favour="f8",
)
"""One for each of the queue's pools of crews and stocks of spares."""
OUTLOOK = layout(
    per_downtime="f8",  # the prices, in which importance is counted
    per_outage="f8",
    elapsed="f8",  # up to the end of the last piece
    last_chance="f8",  # that the target is down in that piece
    evaluations="i8",  # of the diagram
    importance="f8",
    distance="f8",  # about how many more failures an outage needs, times `importance`
    piling="f8",  # how many of those would wait for the repair in hand, times `importance`
)

_TINY = 1e-300
_MEAN_PLACE = 0.7  # where in a piece a failure matters most: late, since failures accumulate


class Guide(NamedTuple):
    """The guide for one target. `values` and `slopes` are scratch, by slot."""

    outlook: Array
    nodes: Array
    risks: Array
    shortages: Array
    values: Array
    slopes: Array


@helper
def chance_down(nodes: Array, values: Array) -> float:
    """The chance that the target is down, from the chances in the components' slots."""
    first = len(values) - len(nodes)
    for number in range(len(nodes)):
        node = nodes[number]
        chance = values[node.asks]
        values[first + number] = chance * values[node.failed] + (1 - chance) * values[node.working]
    return values[len(values) - 1]


@helper
def _differentiate(nodes: Array, values: Array, slopes: Array) -> None:
    """After `chance_down`, its derivative by each slot. For a component, that is Birnbaum's measure."""
    first = len(values) - len(nodes)
    for slot in range(len(slopes)):
        slopes[slot] = 0.0
    slopes[len(slopes) - 1] = 1.0
    for number in range(len(nodes) - 1, -1, -1):
        node, slope = nodes[number], slopes[first + number]
        chance = values[node.asks]
        slopes[node.asks] += slope * max(values[node.failed] - values[node.working], 0.0)
        slopes[node.failed] += slope * chance
        slopes[node.working] += slope * (1 - chance)


@helper
def clear_outlook(guide: Guide) -> None:
    """Begin a look ahead."""
    outlook = guide.outlook[0]
    outlook.elapsed = 0.0
    outlook.last_chance = 0.0
    outlook.evaluations = 0
    outlook.importance = 0.0
    outlook.distance = 0.0
    outlook.piling = 0.0
    for unit in range(len(guide.risks)):
        guide.risks[unit].favour = 0.0
    for number in range(len(guide.shortages)):
        guide.shortages[number].empty_for = 0.0
        guide.shortages[number].favour = 0.0


@helper
def add_piece(guide: Guide, units: Array, length: float) -> None:
    """Add a piece of this `length` to the outlook, given the risks' shares and what was free in each pool."""
    outlook = guide.outlook[0]
    outlook.elapsed += length
    for number in range(len(guide.shortages)):
        _foresee_shortage(guide.shortages[number], length, outlook.elapsed)

    # A shortage keeps its components down together, which independence would miss. So each is also tried for certain.
    for exhausted in range(NONE, len(guide.shortages)):
        likelihood = 1.0
        if exhausted != NONE:
            likelihood = guide.shortages[exhausted].chance
            if not (guide.shortages[exhausted].is_shared and 0 < likelihood < 1):
                continue
        _set_chances(guide, units, exhausted)
        _weigh(guide, units, exhausted, likelihood, length)


@helper
def _foresee_shortage(shortage: Record, length: float, elapsed: float) -> None:
    free = shortage.free
    shortage.empty_for = shortage.empty_for + length if free == 0 else 0.0
    shortage.wait = shortage.holds
    if shortage.is_stock:
        shortage.wait = max(shortage.holds, _MEAN_PLACE * elapsed)
    elif free == 0:
        shortage.wait = shortage.empty_for - (1 - _MEAN_PLACE) * length

    load = shortage.demand * shortage.wait  # Poisson's chance of `free` demands at once is about load^free / free!
    shortage.chance = 1.0
    for count in range(1, free + 1):
        shortage.chance *= min(load / count, 1.0)
        if shortage.chance == 0:
            break
    shortage.growth = free / load if 0 < load < free else 0.0


@helper
def _set_chances(guide: Guide, units: Array, exhausted: int) -> None:
    for number in range(len(guide.risks)):
        risk, unit = guide.risks[number], units[number]
        risk.exposed = risk.downtime
        for pool in (unit.pool, unit.stock):
            if pool != NONE:
                shortage = guide.shortages[pool]
                risk.exposed += shortage.wait if pool == exhausted else shortage.wait * shortage.chance
        odds = risk.rate * risk.exposed + risk.planned
        if unit.blocked:
            odds += risk.failed_start
        risk.added = (1 - risk.share) * odds / (1 + odds)
        guide.values[FIRST_COMPONENT + number] = risk.share + risk.added


@helper
def _weigh(guide: Guide, units: Array, exhausted: int, likelihood: float, length: float) -> None:
    """Add what the piece is worth if the pool `exhausted`, or NONE, has run out, which has this `likelihood`."""
    outlook, risks, slopes = guide.outlook[0], guide.risks, guide.slopes
    chance = max(chance_down(guide.nodes, guide.values), _TINY)
    _differentiate(guide.nodes, guide.values, slopes)
    outlook.evaluations += 1

    frequency = distance = piling = 0.0
    for number in range(len(risks)):
        risk, birnbaum = risks[number], slopes[FIRST_COMPONENT + number]
        frequency += birnbaum * risk.rate * (1 - risk.share)
        distance += birnbaum * risk.added
        piling += birnbaum * risk.added * risk.piles
    price = likelihood * (outlook.per_downtime + outlook.per_outage * frequency / chance)  # of a unit of downtime
    importance = price * chance * length
    outlook.importance += importance
    outlook.distance += price * distance * length
    outlook.piling += price * piling * length
    if exhausted == NONE:
        if length < outlook.elapsed:  # planned work may have set in
            outlook.importance += outlook.per_outage * max(chance - outlook.last_chance, 0.0)
        outlook.last_chance = chance
    else:
        guide.shortages[exhausted].favour += importance * guide.shortages[exhausted].growth

    at_once = likelihood * outlook.per_outage if length == outlook.elapsed else 0.0  # a failure is in the first piece
    for number in range(len(risks)):
        risk, birnbaum = risks[number], slopes[FIRST_COMPONENT + number]
        overlap = length * min(risk.exposed / outlook.elapsed, 1.0)
        risk.favour += birnbaum * (price * overlap + at_once)
        if units[number].stock != NONE:
            stock = guide.shortages[units[number].stock]
            stock.favour += birnbaum * price * length * risk.rate * stock.wait * stock.chance * stock.growth


@inlined
def favour_of(guide: Guide, unit: Record, number: int) -> float:
    """What a failure of this unit would add to the importance."""
    risk = guide.risks[number]
    favour = risk.favour + risk.alone
    if unit.stock != NONE:
        favour += guide.shortages[unit.stock].favour
    if risk.is_slow:
        favour += guide.shortages[unit.pool].favour
    return favour
