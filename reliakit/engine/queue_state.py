"""The records that the queue works on, and how they are built from a system's description.

A **unit** is a component in the queue. Units are numbered from 0 in the system's order, and each stock of spares is one
more unit after them, whose events are the arrivals of its orders. Short work lists are chained through the records
themselves, from a `first_…` field of the clock to NONE.

What a model does not use is None, and Numba then compiles none of the code for it.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.behaviour import NEW, Wait
from ..model.circuit import Condition, evaluate, joins
from ..model.resources import POLICIES
from ..model.system import System
from .blocks import in_one_block
from .gates import GateBuilder, Gates
from .jit import Array, layout, records
from .packing import NONE, pack
from .streams import keyed_streams

FIFO, LIFO, PRIORITY = map(POLICIES.index, ("fifo", "lifo", "priority"))
IN_TURN = len(POLICIES)
"""How a stock serves: strictly in the order of the demands."""

NEVER_KEY = np.float64(math.inf).view(np.uint64) << np.uint64(1)
"""The key (see `agenda.py`) of an event that is never due."""

_MOST_ORDERS = 1 << 16

CLOCK = layout(
    now="f8",
    filled="i8",  # events written to the output so far
    unstarted="i8",  # units that have no stage yet, at time 0
    failing="i8",  # the unit that is about to fail to start, or NONE
    first_pool="i8",  # that has both a free crew and a unit waiting
    first_block="i8",  # in which a part has stopped or come back
    first_changed="i8",  # condition whose units are yet to be told
    steps_now="i8",  # how many transitions this instant has had
    fault="i8",
    culprit="i8",
    is_fall="?",  # whether the present chain of changes began with a fall
    detailed="?",
)
UNIT = layout(
    key="u8",  # of its next event
    since="f8",  # its ages are up to date until this time
    age="f8",  # in service, on the life law's own time
    idle_age="f8",
    service="f8",  # real time in service since it was new
    budget="f8",  # the hazard at which the present life ends
    span="f8",  # the `age` at which the budget runs out, if it is not idle again
    ends="f8",  # the end of the present `Duration`; infinite while it waits
    hazard="f8",  # drawn for a `Duration` with several outcomes, before it starts
    rank="f8",  # in a waiting line
    level="f8",
    stage="u4",
    drawn="u4",  # the outcome of the stage's first transition
    outcome="u4",  # that of the next event
    calendar="i4",  # the row of `Upkeep.ticks` that sets off the next event, or NONE
    blocked="i4",  # for how many reasons it is out of service
    pauses="?",  # these two are as in its stage
    is_plain="?",
    has_crew="?",  # whether it frees a crew when it leaves its stage
    local="?",  # this field and those below never change
    is_watched="?",  # whether its level matters to another unit
    component="u4",
    first_initial="u4",
    pool="i4",
    stock="i4",
    first_fed="u4",  # lists[first_fed:end_fed] lose their supply while it is at level 0
    end_fed="u4",
    first_watch="u4",
    end_watch="u4",
    first_clock="u4",
    first_calendar="u4",
)
NODE = layout(key="u8", winner="u8")
POOL = layout(
    free="i8",  # crews, or spares on hand
    head="i8",  # its waiting line is a ring, at lines[first_place + (i & mask)] for i in head..tail−1
    tail="i8",
    first_place="i8",
    mask="i8",
    policy="i8",
    last_rank="f8",  # of the unit that joined last
    next_pool="i8",
    is_listed="?",
    unit="u4",  # this field and those below are for a stock
    lead_time="u4",
    first_order="u4",
    most_orders="u4",
    orders="u4",
)
CONDITION = layout(
    top="u4",  # its node among the gates, or 0 if it simply needs all its inputs
    missing="i4",  # how many of those are at level 0
    block="i4",  # the standby block whose part this is, or NONE for the system
    first_held="u4",  # it keeps lists[first_held:end_held] in or out of service
    end_held="u4",
    next_changed="i4",
    works="?",
    serving="?",  # whether its units should be in service: the part runs, or the system is up
    applied="?",  # whether they are
    fails_to_start="?",
    is_listed="?",
)
WATCH = layout(condition="u4", node="u4")
"""A condition that reads a unit, and the unit's node among that condition's gates."""
BLOCK = layout(
    start_failure="f8", need="i4", running="i4", first_part="u4", end_part="u4", next_block="i4", is_listed="?"
)


class Upkeep(NamedTuple):
    """What only maintenance, spares, standby and `stops_when_down` need."""

    timers: Array
    ticks: Array  # for each calendar of each unit, the number k of its next time, first + k·every
    orders: Array  # each stock's times of arrival, the latest first
    conditions: Array
    watches: Array
    blocks: Array


class Queue(NamedTuple):
    """Everything that the queue's kernels work on.

    All that changes during a history, except the random streams, lies in `state`: a copy of it is a snapshot.
    """

    clock: Array
    units: Array
    agenda: Array
    pools: Array
    lines: Array
    lists: Array  # of units. It starts with all of them, in the order in which they get their first stages
    sifted: Array  # scratch, for some of the units
    streams: Array  # for each unit, [its own, the one aside]
    stages: Array
    outcomes: Array
    laws: Array
    numbers: Array
    local_clocks: Array  # the time spent so far in each stage of each unit, if there are trends
    terms: Array | None
    upkeep: Upkeep | None
    gates: Gates | None
    tilt: Array | None
    state: Array
    initial_state: Array


def build_queue(
    system: System, places: Sequence[int], seed: int, *, detailed: bool = False, tilt: Array | None = None
) -> Queue:
    """The queue for the components at `places`: whole groups, in rising order. For `tilt`, see `tilting.py`."""
    model, builder = pack(system), _Builder(system, places)
    clock = records(CLOCK, [builder.clock | {"detailed": detailed}])
    leaves = 1 << (len(builder.units) - 1).bit_length()
    agenda = np.zeros(2 * leaves, NODE)
    agenda["key"] = NEVER_KEY
    parts = model.parts[list(places)]
    gates = builder.gates.build()
    state, (clock, units, agenda, pools, lines, local_clocks, ticks, conditions, blocks, nodes, orders) = in_one_block(
        clock,
        builder.units,
        agenda,
        records(POOL, builder.pools),
        np.zeros(builder.line_room, np.uint32),
        np.zeros(parts["stages"].sum() if len(model.terms) else 0),
        np.zeros(parts["calendars"].sum()),
        records(CONDITION, builder.conditions),
        records(BLOCK, builder.blocks),
        gates.nodes if gates else np.zeros(0),
        np.zeros(builder.order_room),
    )
    keeps_age = (model.outcomes["age_kept"] > NEW).any()
    needs_upkeep = keeps_age or len(model.timers) or len(orders) or len(conditions)
    upkeep = Upkeep(model.timers, ticks, orders, conditions, records(WATCH, builder.watches), blocks)
    names = [system.names[place] for place in places]
    return Queue(
        clock=clock,
        units=units,
        agenda=agenda,
        pools=pools,
        lines=lines,
        lists=np.array(builder.lists, np.uint32),
        sifted=np.zeros(len(places) + 1, np.uint32),
        streams=np.column_stack([keyed_streams(seed, purpose, names) for purpose in ("real", "aside")]),
        stages=model.stages,
        outcomes=model.outcomes,
        laws=model.laws,
        numbers=model.numbers,
        local_clocks=local_clocks,
        terms=model.terms if len(model.terms) else None,
        upkeep=upkeep if needs_upkeep or tilt is not None else None,  # one sampler to compile, not two
        gates=gates._replace(nodes=nodes) if gates else None,
        tilt=tilt,
        state=state,
        initial_state=state[: len(state) - len(orders)].copy(),  # no order is outstanding then
    )


class _Builder:
    """The records before time 0, when every unit counts as being at its highest level and no standby part runs."""

    def __init__(self, system: System, places: Sequence[int]) -> None:
        self._description = description = system.description
        self._unit_of = {place: unit for unit, place in enumerate(places)}
        model = pack(system)
        parts = model.parts[list(places)]

        self.units = np.zeros(len(places) + len(description.stocks), UNIT)
        self.units["key"] = NEVER_KEY
        self.units["pool"] = self.units["stock"] = self.units["calendar"] = NONE
        components = self.units[: len(places)]
        components["component"] = places
        components["level"] = [max(description.tables[place].levels) for place in places]
        components["first_initial"] = parts["first_initial"]
        components["local"] = parts["local_clock"]
        components["first_clock"] = np.cumsum(parts["stages"]) - parts["stages"]
        components["first_calendar"] = np.cumsum(parts["calendars"]) - parts["calendars"]

        self.clock = dict.fromkeys(("failing", "first_pool", "first_block", "first_changed"), NONE)
        self.clock["unstarted"] = len(places)
        self.lists = self._starting_order()
        self._add_supply()

        self.pools: list[dict[str, Any]] = []
        self.line_room = self.order_room = 0
        for pool in description.pools:
            self._add_pool("pool", pool.members, {"free": pool.count, "policy": POLICIES.index(pool.policy)})
        for number, stock in enumerate(description.stocks):
            most = min(stock.count, _MOST_ORDERS) + len(stock.members)
            row = {"free": stock.count, "policy": IN_TURN, "lead_time": model.lead_times[number]}
            row |= {"unit": len(places) + number, "first_order": self.order_room, "most_orders": most}
            self.units["stock"][row["unit"]] = len(self.pools)
            self.order_room += most
            self._add_pool("stock", stock.members, row)

        self.gates = GateBuilder()
        self.conditions: list[dict[str, Any]] = []
        self.blocks: list[dict[str, Any]] = []
        self._watches_of: list[list[dict[str, int]]] = [[] for _ in places]
        self._add_blocks()
        if description.system_works:
            self._add_condition(description.system_works, places, NONE)
        self.watches = [watch for watches in self._watches_of for watch in watches]
        counts = np.array([len(watches) for watches in self._watches_of])
        components["end_watch"] = np.cumsum(counts)
        components["first_watch"] = np.cumsum(counts) - counts
        components["is_watched"] = (counts > 0) | (components["end_fed"] > components["first_fed"])

    def _units(self, places: Iterable[int]) -> list[int]:
        return [self._unit_of[place] for place in places if place in self._unit_of]

    def _starting_order(self) -> list[int]:
        """The order in which units get their first stages.

        Those that may ask for a spare at once come first, in the order of the components, which is how a stock serves
        at any instant. Of the others, a feeder comes before what it may cut off.
        """
        description = self._description
        asking = []
        for place in sorted(member for stock in description.stocks for member in stock.members):
            table = description.tables[place]
            transitions = [each for outcome in table.initial for each in table.stages[outcome.stage].transitions]
            if any(transition.waits_for is Wait.SPARE for transition in transitions):
                asking.append(place)
        return self._units(dict.fromkeys([*asking, *description.supply.order]))

    def _add_supply(self) -> None:
        supply = self._description.supply
        first_place = len(self.lists)
        self.lists += self._units(supply.order)
        # Each position's place in `lists`
        before = np.cumsum([first_place, *(place in self._unit_of for place in supply.order)])
        for place, unit in self._unit_of.items():
            spans = [(before[span.start], before[span.stop]) for span in supply.cuts_off[place]]
            if len(spans) > 1:  # a common event that takes down several feeders gets a list of its own
                fed = [other for first, end in spans for other in self.lists[first:end]]
                spans = [(len(self.lists), len(self.lists) + len(fed))]
                self.lists += fed
            if spans:
                self.units["first_fed"][unit], self.units["end_fed"][unit] = spans[0]

    def _add_pool(self, field: str, members: Sequence[int], row: dict[str, Any]) -> None:
        self.units[field][self._units(members)] = len(self.pools)
        size = 1 << len(members).bit_length()
        self.pools.append(row | {"first_place": self.line_room, "mask": size - 1})
        self.line_room += size

    def _add_blocks(self) -> None:
        """Each block starts on the work list, so that its first parts are called at time 0."""
        for block in self._description.blocks:
            if not self._units(block.members):
                continue
            number, first_part = len(self.blocks), len(self.conditions)
            for part in block.parts:
                self._add_condition(part.works, part.members, number)
            row = {"need": block.need, "start_failure": block.start_failure, "is_listed": True}
            row |= {"first_part": first_part, "end_part": len(self.conditions), "next_block": self.clock["first_block"]}
            self.blocks.append(row)
            self.clock["first_block"] = number

    def _add_condition(self, condition: Condition, held: Sequence[int], block: int) -> None:
        levels = {place: self._description.tables[place].levels for place in condition.inputs}
        highest = evaluate(condition.gates, {place: max(each) for place, each in levels.items()})
        works = bool(highest[condition.top] > 0)
        gates = condition.gates.values()
        needs_all = works and all(gate.kind == "switch" or joins(gate) == "series" for gate in gates)
        nodes: dict[int, int] = {}
        if not needs_all:
            on_off = all(set(each) <= {0, 1} for each in levels.values())
            logical = on_off and all(gate.kind in ("vote", "network") for gate in gates)
            nodes = self.gates.add(condition.inputs, condition.gates, highest, logical)
        for place in condition.inputs:
            watch = {"condition": len(self.conditions), "node": nodes.get(place, 0)}
            self._watches_of[self._unit_of[place]].append(watch)

        serving = works and block == NONE
        units = self._units(held)
        self.units["blocked"][units] += not serving
        row = {"top": nodes.get(condition.top, 0), "block": block, "works": works, "serving": serving}
        row |= {"applied": serving, "first_held": len(self.lists), "end_held": len(self.lists) + len(units)}
        self.conditions.append(row)
        self.lists += units
