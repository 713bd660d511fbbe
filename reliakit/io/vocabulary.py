"""The columns that a table can have: what each means, what it holds, and the headers that stand for it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum


class Holds(Enum):
    """What the cells of a column hold."""

    TEXT = "text"
    NUMBER = "a number"
    LIST = "numbers, with semicolons between them"
    TIME = "a time"
    LAW = "a law"
    TIME_OR_LAW = "a time or a law"
    RATE = "a rate"
    LENGTH = "a length"
    AMOUNT = "an amount, in any one unit"
    MONEY = "money"
    MONEY_RATE = "money per unit of time"


TIME_POWERS = {Holds.TIME: 1, Holds.LAW: 1, Holds.TIME_OR_LAW: 1, Holds.RATE: -1, Holds.MONEY_RATE: -1}


@dataclass(frozen=True)
class Field:
    """One kind of column."""

    holds: Holds
    meaning: str
    synonyms: str = ""
    """Headers that are as sure as the column's own name. Two of them in one table are an error."""
    likely: str = ""
    """Headers that stand for it unless a surer one is there, the best first."""
    needs: tuple[str, ...] = ()
    """It means nothing without one of these columns."""
    is_incidental: bool = False
    """People also use its header for remarks. If its cells do not fit, it is left out with a warning."""
    is_additive: bool = False
    """One value for several rows may be their total, so it is not copied to each."""


_LIVES = ("mttf", "failure rate", "scale")
_PLANNED = ("replacement age", "replacement interval")
FIELDS = {
    "name": Field(
        Holds.TEXT,
        "The component. A row without laws that is named like a block stands for that block.",
        likely="component, component name, tag, tag no, tag number, tag id, equipment tag, equipment, equipment name, "
        "equipment id, equipment no, component id, item, item name, asset, asset name, asset id, asset tag, device, "
        "machine, subassembly, functional location, lru, ref des, reference designator, "
        "element, part, part name, id, item id, item no, line, line id, branch, branch id, link, section, label",
    ),
    "block": Field(
        Holds.TEXT,
        "Rows with the same block back each other up. Blocks, and rows without one, are in series.",
        likely="block name, redundancy group, redundant group, voting group, parallel group",
    ),
    "need": Field(
        Holds.TEXT,
        "How many rows of this row's block must work: a number, all, 2oo3, or sum to add capacities. By default 1.",
        likely="needed, voting, vote, koon, moon, k out of n, number required, no required, units required, "
        "qty required, quantity required, "
        "min required, minimum required, number needed, required, architecture, redundancy, configuration",
    ),
    "quantity": Field(
        Holds.NUMBER,
        "Makes this many like components. They are in series unless the row gives need.",
        likely="qty, quantity installed, qty installed, number installed, no installed, units installed, "
        "number of units, no of units, number of items, no of items, number off, no off, count, pcs",
        is_additive=True,
    ),
    "mttf": Field(
        Holds.TIME_OR_LAW,
        "The mean time to failure, of an exponential life unless the row has a shape. Write never if it cannot fail.",
        "mtbf, mean time to failure, mean time between failures",
        "mean time between failure, mean life, mean up time",
    ),
    "failure rate": Field(
        Holds.RATE, "In place of mttf.", "lambda, λ", "fail rate, fault rate, failure frequency, λdu, lambda du"
    ),
    "life": Field(Holds.LAW, "In place of mttf, a law such as weibull(shape=2, mean=900).", likely="life law"),
    "shape": Field(
        Holds.NUMBER,
        "The shape of a Weibull life, with scale or mttf.",
        likely="weibull shape, shape parameter, shape factor, weibull beta, weibull β, shape β, shape beta",
        needs=_LIVES,
        is_incidental=True,
    ),
    "scale": Field(
        Holds.TIME,
        "The scale of a Weibull life.",
        likely="eta, η, weibull scale, scale parameter, characteristic life, weibull eta, weibull η, "
        "scale η, scale eta",
        needs=("shape",),
    ),
    "distribution": Field(
        Holds.TEXT,
        "The family of the life: exponential, weibull or gamma.",
        likely="life distribution, failure distribution",
        needs=_LIVES,
    ),
    "length": Field(
        Holds.LENGTH,
        "Multiplies a failure rate that is per length.",
        likely="line length, cable length, section length, pipe length, distance",
        needs=("failure rate",),
        is_additive=True,
    ),
    "mttr": Field(
        Holds.TIME_OR_LAW,
        "The mean time to repair, of an exponential repair. Write never if it is not repaired.",
        "mean time to repair, repair time, mean repair time",
        "mean time to restore, time to repair, repair duration, average repair time, restoration time, mdt, "
        "mean down time, active repair time",
    ),
    "repair rate": Field(Holds.RATE, "In place of mttr.", "mu, μ"),
    "repair": Field(Holds.LAW, "In place of mttr, a law such as fixed(8 h).", likely="repair law"),
    "delay": Field(
        Holds.TIME_OR_LAW,
        "The time from finding a failure to asking for a spare and a crew.",
        likely="logistic delay, repair delay, mldt",
    ),
    "restoration": Field(
        Holds.NUMBER, "The share of its age that a repair removes. By default 1.", likely="restoration factor"
    ),
    "down at start": Field(Holds.NUMBER, "The probability of being failed at time 0."),
    "standby": Field(
        Holds.TEXT,
        "yes if the row waits until its block needs it. With yes on every row, those listed first run.",
        likely="duty standby",
        is_incidental=True,
    ),
    "start failure": Field(
        Holds.NUMBER,
        "The chance that a part of this row's standby block fails when it is called.",
        likely="fail to start, failure to start",
        needs=("standby",),
    ),
    "idle life": Field(Holds.LAW, "The law of failure while waiting in standby or cut off. By default never."),
    "test interval": Field(
        Holds.TIME,
        "The time between proof tests. A failure stays hidden until a test finds it.",
        likely="proof test interval, inspection interval, test every, ti",
    ),
    "first test": Field(Holds.TIME, "When the first test starts.", needs=("test interval",)),
    "test duration": Field(
        Holds.TIME_OR_LAW, "How long a test takes.", likely="inspection duration", needs=("test interval",)
    ),
    "test detection": Field(Holds.NUMBER, "The chance that a test finds a failure.", needs=("test interval",)),
    "replacement age": Field(Holds.TIME, "Replace after this much time in service.", likely="replace at age"),
    "replacement interval": Field(Holds.TIME, "Replace on the calendar.", likely="replace every, overhaul interval"),
    "first replacement": Field(Holds.TIME, "When the first replacement starts.", needs=("replacement interval",)),
    "replacement duration": Field(
        Holds.TIME_OR_LAW, "How long a planned replacement takes.", likely="overhaul duration", needs=_PLANNED
    ),
    "common cause": Field(
        Holds.TEXT,
        "Rows with the same name here share a common cause.",
        likely="common cause group, ccf group",
        needs=("beta factor", "mgl factors", "alpha factors"),
    ),
    "beta factor": Field(
        Holds.NUMBER,
        "The share of the failure rate that is common. Without a common cause, it is common to the row's block.",
        likely="ccf beta, common cause beta, β factor, ccf β, ccf factor",
    ),
    "mgl factors": Field(Holds.LIST, "In place of beta factor, the multiple Greek letters: 0.1; 0.3."),
    "alpha factors": Field(Holds.LIST, "In place of beta factor, the alpha factors: 0.95; 0.04; 0.01."),
    "common repair": Field(Holds.LAW, "The repair of a common event.", needs=("common cause",)),
    "crew": Field(
        Holds.TEXT, "Rows with the same name here share their repair crews.", likely="trade", needs=("crews",)
    ),
    "crews": Field(
        Holds.NUMBER, "How many such crews there are.", likely="crew count, number of crews", is_incidental=True
    ),
    "crew policy": Field(Holds.TEXT, "Whom a free crew takes next: fifo, lifo or priority.", needs=("crews",)),
    "spare part": Field(
        Holds.TEXT, "Rows with the same name here share a stock. Without it, a row has its own.", needs=("spares",)
    ),
    "spares": Field(
        Holds.NUMBER,
        "How many spares are in stock.",
        likely="stock, spares in stock, spares held, spare stock",
        needs=("lead time",),
        is_incidental=True,
    ),
    "lead time": Field(Holds.TIME_OR_LAW, "The time from ordering a spare to its arrival.", needs=("spares",)),
    "repair cost": Field(Holds.MONEY, "The cost of each repair.", likely="cost per repair", is_incidental=True),
    "replacement cost": Field(Holds.MONEY, "The cost of each planned replacement.", needs=_PLANNED, is_incidental=True),
    "test cost": Field(
        Holds.MONEY, "The cost of each test.", likely="inspection cost", needs=("test interval",), is_incidental=True
    ),
    "down cost": Field(Holds.MONEY_RATE, "The cost of each unit of time that the component is down."),
    "capacity": Field(Holds.AMOUNT, "The output while working.", is_incidental=True, is_additive=True),
    "demand": Field(
        Holds.AMOUNT,
        "In place of need: the block works while its capacities add up to this.",
        needs=("capacity",),
        is_incidental=True,
    ),
    "from": Field(
        Holds.TEXT,
        "With to, the nodes that the row joins in a network.",
        likely="from bus, from node, bus from, node from, f bus, sending end, start node, node 1, node a, bus 1, "
        "source node, start, source",
    ),
    "to": Field(
        Holds.TEXT,
        "See from.",
        likely="to bus, to node, bus to, node to, t bus, receiving end, end node, node 2, node b, bus 2, "
        "target node, end, target",
    ),
    "fed by": Field(Holds.TEXT, "The upstream component in a supply tree.", likely="fed from, supplied by"),
    "customers": Field(
        Holds.NUMBER,
        "How many customers this load point serves.",
        likely="number of customers, no of customers",
        is_additive=True,
    ),
    "place in block": Field(Holds.NUMBER, "The order of the parts of a block, if it is not that of the rows."),
}
LAW_FIELDS = {
    "life": ("mttf", "failure rate", "life", "scale"),
    "repair": ("mttr", "repair rate", "repair"),
    "idle_life": ("idle life",),
}
COST_FIELDS = ("repair cost", "replacement cost", "test cost", "down cost")
WITH_UNITS = {
    "(annual|annuali[sz]ed|yearly) failure rate": "failure rate (1/yr)",
    "afr": "failure rate (1/yr)",
    "(failures|faults) ?(per|/) ?(year|yr)": "failure rate (1/yr)",
    "fits?": "failure rate (fit)",
    "fpmh": "failure rate (fpmh)",
    "hours to repair": "mttr (h)",
    "repair hours": "mttr (h)",
}
"""Patterns of headers that hold their unit in their words, and what each stands for."""
LOCATION = re.compile(r"(weibull )?(γ|gamma|loc|location|threshold|t0|failure.free (time|period))\b")
"""Headers of a Weibull law's third parameter, the time before which nothing fails."""
NO_LOCATION = (
    "a table cannot hold a Weibull location; in a TOML model, write "
    'life = { law = "scipy", name = "weibull_min", arguments = { c = SHAPE, scale = SCALE, loc = LOCATION } }'
)
BETA = "beta"
"""Stands for a Weibull shape or for a common cause's share, as the other columns decide."""


def _headers() -> dict[str, tuple[str, int]]:
    headers = {"beta": (BETA, 1), "β": (BETA, 1)}
    for key, field in FIELDS.items():
        ranked = [(word, 0) for word in [key, *field.synonyms.split(", ")]]
        ranked += [(word, rank) for rank, word in enumerate(field.likely.split(", "), 1)]
        headers |= {word.replace(" ", ""): (key, rank) for word, rank in ranked if word}
    return headers


HEADERS = _headers()
"""For each header without its spaces, its field and its rank: 0 if it is sure, and more the less likely it is."""
