"""The grammar of units."""

import pytest

import reliakit as rk
from reliakit.model.units import duration, parse_unit


@pytest.mark.parametrize(
    ("text", "in_hours_and_km", "time_power", "length_power"),
    [
        ("Years", 8760, 1, 0),
        ("in days", 24, 1, 0),
        ("x1000 h", 1000, 1, 0),
        ("khrs", 1000, 1, 0),
        ("1/yr", 1 / 8760, -1, 0),
        ("p.a.", 1 / 8760, -1, 0),
        ("h⁻¹", 1, -1, 0),
        ("a-1", 1 / 8760, -1, 0),
        ("FIT", 1e-9, -1, 0),
        ("%/1000h", 1e-5, -1, 0),
        ("% per 1,000 hours", 1e-5, -1, 0),
        ("failures per million operating hours", 1e-6, -1, 0),
        ("per 10⁶ h", 1e-6, -1, 0),
        ("/10E6 hrs", 1e-6, -1, 0),
        ("×10⁻⁶/hr", 1e-6, -1, 0),
        ("10-6/h", 1e-6, -1, 0),
        ("E-6/h", 1e-6, -1, 0),
        ("1/yr/km", 1 / 8760, -1, -1),
        ("f/(100 km·a)", 0.01 / 8760, -1, -1),
        ("faults per mile-year", 1 / 8760 / 1.609344, -1, -1),
        ("m", 1e-3, 0, 1),
        ("thousands", 1e3, 0, 0),
    ],
)
def test_a_unit_is_a_product_of_factors(text, in_hours_and_km, time_power, length_power):
    unit = parse_unit(text)
    assert unit.convert(1, "h") == pytest.approx(in_hours_and_km, rel=1e-12)
    assert (unit.time_power, unit.length_power) == (time_power, length_power)


@pytest.mark.parametrize("text", ["", "max", "working days", "h/yr", "per demand", "1/h^-1", "cycles", "1.5 h", "h 30"])
def test_what_is_not_understood_whole_is_no_unit(text):
    assert parse_unit(text) is None


def test_durations():
    assert [duration("horizon", value, "hours") for value in ("10 yr", "10yr", "87600", 87600)] == [87600] * 4
    assert duration("horizon", "1.5e1 Days", "week") == pytest.approx(15 / 7)
    assert duration("horizon", "12", None) == 12


@pytest.mark.parametrize(
    ("value", "unit", "message"),
    [
        ("10 yr", None, "has no time unit"),
        ("10 yr", "cycles", "is in 'cycles'"),
        ("10 m", "h", "a number and a unit"),
        ("10 000 h", "h", "a number and a unit"),
        ("2 per yr", "h", "a number and a unit"),
        ("1e999 h", "h", "finite"),
    ],
)
def test_a_bad_duration(value, unit, message):
    with pytest.raises(rk.ModelError, match=f"horizon.*{message}"):
        duration("horizon", value, unit)
