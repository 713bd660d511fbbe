"""Common causes: single events that take several like components down together.

A group's failure rate is split among independent events, one for each subset of the members that can fail together.
Each event becomes a component of its own, in series with every member of its subset. The beta-factor, multiple Greek
letter (MGL) and alpha-factor formulas are those of the Open-PSA Model Exchange Format.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from .checks import ModelError, fill, listed, located, name_of, number, sequence, unknown
from .components import AnyComponent, Component, component_names
from .distributions import as_law
from .fields import call_text, given_fields
from .laws import Exponential, Law
from .maintenance import Inspection, check_plans, optional

MOST_EVENTS = 4096
_ALPHA_SUM_TOLERANCE = 0.01  # published factors are rounded
# What a common event takes from its members. A member with a field that is in none of these is refused.
_FAILURE_FIELDS = ("life", "idle_life", "life_trend", "down_at_start")
_REPAIR_FIELDS = ("repair", "repair_trend", "clock")  # unless the cause has its own repair
_INSPECTION_FIELDS = ("inspection",)  # unless it has its own inspection
_NOT_PASSED_ON = ("name", "fed_by", "capacity", "customers", "replacement", "restoration", "delay", "costs")


@dataclass(frozen=True, init=False, repr=False)
class CommonCause:
    """A cause of failure that like components share, such as a design fault or a fire.

    It adds the common event as a component, which takes all the members down. The members must have the same
    exponential life, or the same probability of being failed. Give one of `beta`, `mgl` and `alpha`.

    Parameters
    ----------
    name : str
        The name of the event that takes every member down. One for a subset is named like "name [a, b]".
    members : list of str
        Two or more components.
    beta : float, optional
        The share of each member's failure rate that is common to all. The members keep the rest.
    mgl : list of float, optional
        The multiple Greek letters β, γ, δ...: the chance that a failure is shared with one more member, given that it
        is shared by those before. Letters that are left out are 0.
    alpha : list of float, optional
        For k = 1 to the number of members, the share of failure events that take exactly k of them.
    repair : law, optional
        The repair of a common event; by default that of the members.
    inspection : Inspection, optional
        The tests that find a common event; by default those of the members.

    Examples
    --------
    >>> pumps = [rk.Component(name, rk.Exponential(rate=1e-4), rk.Fixed(8)) for name in "ab"]
    >>> system = rk.System(rk.parallel("a", "b"), pumps, common_causes=[rk.CommonCause("both", ["a", "b"], beta=0.1)])
    """

    name: str
    members: tuple[str, ...]
    beta: float | None = None
    mgl: tuple[float, ...] | None = None
    alpha: tuple[float, ...] | None = None
    repair: Law | None = None
    inspection: Inspection | None = None

    def __init__(
        self,
        name: str,
        members: Iterable[str],
        *,
        beta: float | None = None,
        mgl: Sequence[float] | None = None,
        alpha: Sequence[float] | None = None,
        repair: Law | None = None,
        inspection: Inspection | None = None,
    ) -> None:
        fill(self, name=name_of("a common cause's name", name))
        with located(f"common cause {self.name!r}"):
            if sum(factors is not None for factors in (beta, mgl, alpha)) != 1:
                raise ModelError("give exactly one of beta=, mgl= and alpha=")
            fill(
                self,
                members=component_names("members", members),
                beta=None if beta is None else number("beta", beta, 0, 1),
                mgl=_factors("mgl", mgl),
                alpha=_factors("alpha", alpha),
                repair=as_law("repair", repair),
                inspection=optional("inspection", inspection, Inspection, "rk.Inspection(every)"),
            )
            check_plans(self.inspection, None)
            self._check_sizes()

    def _check_sizes(self) -> None:
        size = len(self.members)
        if size < 2:
            raise ModelError(f"it needs two or more members, got {listed(self.members)}")
        if self.mgl is not None and not 1 <= len(self.mgl) < size:
            raise ModelError(f"mgl takes 1 to {size - 1} factors for {size} members, got {len(self.mgl)}")
        if self.alpha is not None and len(self.alpha) != size:
            raise ModelError(f"alpha takes {size} factors for {size} members, got {len(self.alpha)}")
        if self.alpha is not None and abs(sum(self.alpha) - 1) > _ALPHA_SUM_TOLERANCE:
            raise ModelError(f"the alpha factors sum to {sum(self.alpha):g}; they are shares, and must sum to 1")
        count = sum(math.comb(size, k) for k, share in self.shares.items() if share and k > 1)
        if count > MOST_EVENTS:
            raise ModelError(f"its subsets make {count:,} events, and the limit is {MOST_EVENTS:,}; use beta=")

    @property
    def shares(self) -> dict[int, float]:
        """For each size k, the share of a member's failure rate that one event of exactly k members has."""
        size = len(self.members)
        if self.beta is not None:
            return {1: 1 - self.beta, size: self.beta}
        if self.mgl is not None:
            letters = [1.0, *self.mgl, *[0.0] * (size - len(self.mgl))]
            by_size = {k: math.prod(letters[:k]) * (1 - letters[k]) for k in range(1, size + 1)}
        else:
            weights = {k: k * factor for k, factor in enumerate(self.alpha or (), 1)}
            by_size = {k: weight / sum(weights.values()) for k, weight in weights.items()}
        return {k: share / math.comb(size - 1, k - 1) for k, share in by_size.items() if share or k in (1, size)}

    def __repr__(self) -> str:
        return call_text(self, "name")


def _factors(what: str, values: Any) -> tuple[float, ...] | None:
    if values is None:
        return None
    return tuple(number(f"{what}[{i}]", value, 0, 1) for i, value in enumerate(sequence(what, values)))


def with_common_events(
    components: Sequence[AnyComponent], causes: Sequence[CommonCause]
) -> tuple[tuple[AnyComponent, ...], dict[str, tuple[str, ...]]]:
    """The components with the rates that they keep, followed by the common events; and each event's members."""
    by_name = {component.name: component for component in components}
    kept_share: dict[str, float] = {}
    events: list[Component] = []
    members_of: dict[str, tuple[str, ...]] = {}
    for cause in causes:
        with located(f"common cause {cause.name!r}"):
            template = _event_template(cause, by_name)
            for size, share in cause.shares.items():
                subsets = combinations(cause.members, size) if size > 1 else ()
                for subset in subsets:
                    name = cause.name if subset == cause.members else f"{cause.name} [{', '.join(subset)}]"
                    if name in by_name or name in members_of:
                        raise ModelError(f"it adds a component {name!r}, but that name is taken")
                    events.append(replace(_with_share(template, share), name=name))
                    members_of[name] = subset
            for name in cause.members:
                kept_share[name] = kept_share.get(name, 1.0) - (1 - cause.shares[1])
                if kept_share[name] < -1e-12:
                    raise ModelError(f"the common causes of component {name!r} take more than all of its failure rate")
    for name, share in kept_share.items():
        member = by_name[name]
        assert isinstance(member, Component)
        by_name[name] = _with_share(member, max(share, 0.0))
    return (*by_name.values(), *events), members_of


def _event_template(cause: CommonCause, by_name: dict[str, AnyComponent]) -> Component:
    """A common event that has the members' whole failure rate, once they are known to be alike."""
    members = []
    for name in cause.members:
        if name not in by_name:
            raise unknown("component", name, by_name)
        member = by_name[name]
        if not isinstance(member, Component):
            raise ModelError(f"member {name!r} is multistate; a common cause needs binary members")
        for law in (member.life, member.idle_life):
            if not isinstance(law, Exponential | None):
                raise ModelError(f"member {name!r} has {law!r}; only an exponential life has a failure rate to share")
        if member.life_trend and member.clock == "local":
            raise ModelError(f"member {name!r} has a trend on its own clock, so its failure rate is not the others'")
        undecided = given_fields(member).keys() - {*_FAILURE_FIELDS, *_REPAIR_FIELDS, *_INSPECTION_FIELDS}
        undecided -= set(_NOT_PASSED_ON)
        if undecided:
            raise ModelError(f"a common cause does not handle {', '.join(sorted(undecided))} (on {name!r})")
        members.append(member)

    inherited = list(_FAILURE_FIELDS)
    if cause.repair is None:
        inherited += _REPAIR_FIELDS
    if cause.inspection is None:
        inherited += _INSPECTION_FIELDS
    first = members[0]
    for field in inherited:
        for member in members[1:]:
            if not _alike(getattr(first, field), getattr(member, field)):
                remedy = f"; give the common cause its own {field}=" if field in ("repair", "inspection") else ""
                raise ModelError(f"members {first.name!r} and {member.name!r} are unlike in their {field}{remedy}")
    own: dict[str, Any] = {"repair": cause.repair, "inspection": cause.inspection}
    return Component(cause.name, **own | {field: getattr(first, field) for field in inherited})


def _alike(one: Any, other: Any) -> bool:
    if isinstance(one, Exponential) and isinstance(other, Exponential):
        return math.isclose(one.mean, other.mean, rel_tol=1e-9)  # one may come from a rate, and the other from a mean
    return bool(one == other)


def _with_share(component: Component, share: float) -> Component:
    """The component with this share of its failure rates, and of its probability of starting failed."""

    def thinned(law: Law | None) -> Law | None:
        return Exponential(mean=law.mean / share) if law and share else None

    return replace(
        component,
        life=thinned(component.life),
        idle_life=thinned(component.idle_life),
        life_trend=component.life_trend if share else None,
        down_at_start=share * component.down_at_start,
    )
