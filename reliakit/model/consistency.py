"""The checks that a system's components, structure, crews and spares fit together."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from .checks import ModelError, listed, sequence, shown, warn
from .components import AnyComponent, MultistateComponent
from .resources import Crews, Spares, check_served
from .structures import Structure


def checked_components(components: Any) -> tuple[AnyComponent, ...]:
    """The components as a tuple, if there are any and each has its own name."""
    items = tuple(sequence("components", components))
    for item in items:
        if not isinstance(item, AnyComponent):
            raise ModelError(f"components must be rk.Component or rk.MultistateComponent, got {shown(item)}")
    repeated = [name for name, count in Counter(item.name for item in items).items() if count > 1]
    if repeated:
        raise ModelError(f"duplicate component {listed(repeated)}; each name is defined once, and may be used often")
    if not items:
        raise ModelError("a system needs at least one component")
    return items


def check_resources(
    components: Sequence[AnyComponent], names: Sequence[str], pools: Sequence[Crews], spares: Sequence[Spares]
) -> None:
    """Refuse crews and spares that serve what they cannot."""
    check_served("crews", pools, names)
    check_served("stocks of spares", spares, names)
    multistate = {c.name: c for c in components if isinstance(c, MultistateComponent)}
    stocked = [name for stock in spares for name in stock.serves if name in multistate]
    if stocked:
        raise ModelError(f"spares serve binary components; nothing says when {listed(stocked)} would need one")
    served = [name for crews in pools for name in crews.serves or multistate if name in multistate]
    unstated = [name for name in served if multistate[name].needs_crew is None]
    if unstated:
        warn(
            f"no crew ever works on multistate component {listed(unstated)}; "
            "list the states that need one in needs_crew=, or give needs_crew=[]"
        )


def check_use(
    components: Sequence[AnyComponent], structure: Structure, in_standby: set[str], stops_when_down: bool
) -> None:
    """Refuse an idle life that can never act, and query a component that nothing needs."""
    for component in components:
        can_idle = component.fed_by or component.name in in_standby or stops_when_down
        if component.idle_life and not can_idle:
            raise ModelError(
                f"component {component.name!r}: idle_life needs fed_by, a standby block or stops_when_down; "
                "without them the component is never out of service"
            )
    used = {*structure.names, *(component.fed_by for component in components)}
    unused = [component.name for component in components if component.name not in used]
    if unused:
        warn(f"no structure uses component {listed(unused)}; it is simulated, but the system does not need it")
