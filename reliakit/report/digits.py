"""Numbers for people: with no more digits than their error leaves meaningful, and times in a natural unit."""

import math

from ..model.units import HOURS, known_unit

_EXACT_DIGITS = 4
_MOST_DIGITS = 6
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e12  # beyond these, a number is written with an exponent


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def rounded(value: float, margin: float = 0.0) -> str:
    """`value` down to the first digit of its `margin` of error, or the second if the first is 1 or 2.

    With no margin it has four digits. A value just below 1 counts them from the first that is not a 9.
    """
    if math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value:g}".replace("inf", "∞")
    leading = _decade(1 - value) if 0.99 < value < 1 else _decade(value)
    has_margin = 0 < margin < math.inf
    if has_margin:
        last = _decade(margin / 3)
        last = min(max(last, leading - _MOST_DIGITS + 1), leading)
    else:
        last = leading - _EXACT_DIGITS + 1
    if not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return f"{value:.{leading - last}e}".replace("e-0", "e-").replace("e+", "e")
    text = f"{round(value, -last):,.{min(max(-last, 0), 16)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not has_margin else text


def percent(share: float, margin: float = 0.0) -> str:
    """A share as a percentage. One that is not quite 1 keeps enough digits never to read as 100%."""
    if math.isnan(share):
        return ""
    rest = 1 - share
    if rest == 0:
        return "100%"
    if 0 < rest < 0.1:
        coarsest = 3 * 10.0 ** _decade(rest)
        margin = min(margin, coarsest) if margin > 0 else coarsest / 100
        return f"{100 * share:.{min(max(-_decade(100 * margin / 3), 0), 14)}f}%"
    return f"{rounded(100 * share, 100 * margin)}%"


def with_error(value: float, stderr: float) -> str:
    """A value ± its standard error."""
    if math.isnan(value) or not stderr > 0:
        return rounded(value)
    text = rounded(value, stderr)
    _, point, decimals = text.partition(".")
    if point and "e" not in text and round(stderr, len(decimals)):
        return f"{text} ± {stderr:.{len(decimals)}f}"
    return f"{text} ± {rounded(stderr, stderr)}"


def natural_unit(time: float, time_unit: str | None) -> tuple[float, str]:
    """The factor and the unit in which to state such a time: hours, or minutes or seconds if it is short."""
    own = known_unit(time_unit)
    if own is None:
        return 1.0, time_unit or ""
    hours = time * HOURS[own]
    unit = "s" if 0 < hours < HOURS["min"] else "min" if 0 < hours < 1 else "h"
    return HOURS[own] / HOURS[unit], unit
