"""What a header adds to its cells, and advice that must work when it is followed."""

import ast
import datetime
import re

import openpyxl
import pytest

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ModelWarning")


def refusal(read, content, **options):
    with pytest.raises(rk.ModelError) as caught:
        read(content, **options)
    return str(caught.value)


def advised(message):
    return [ast.literal_eval(text) for text in re.findall(r"columns=(\{.*?\})", message)]


def pumps(header, cell, quantity):
    return f"Name,Qty,{header},MTBF (h),MTTR (h)\nP,{quantity},{cell},100,10\n"


@pytest.mark.parametrize(
    ("header", "cell", "is_named"),
    [
        ("Duty/Standby", "2/1", False),
        ("Duty / stand-by", "2+1", False),
        ("Working/spare", "2 / 1", True),
        ("D/S", "2/1", True),
        ("Redundancy (duty/stby)", "2/1", False),
        ("Standby/Duty", "1/2", True),
    ],
)
def test_a_pair_under_duty_and_standby_counts_each(read, header, cell, is_named):
    system = read(pumps(header, cell, 3), columns={header: "need"} if is_named else None)
    assert system.structure.parts == (rk.standby("P #1", "P #2", "P #3", need=2),)


@pytest.mark.parametrize(
    ("header", "cell", "quantity", "words"),
    [
        ("Duty/Standby", "1/1", "", "'1/1' is 1 on duty .* quantity of 2"),
        ("Duty/Standby", "2/2", 2, "'2/2' is 2 on duty .* quantity of 4"),
        ("Standby", "1/1", "", "may be duty/standby or a vote"),
        ("Need", "2/1", 3, "column 'Need': '2/1' .* write 2D/1S"),
    ],
)
def test_a_pair_that_does_not_fit_is_refused(read, header, cell, quantity, words):
    assert re.search(words, refusal(read, pumps(header, cell, quantity)))


def test_n_minus_one_is_all_but_one_and_an_unknown_vote_must_be_rewritten(read):
    assert read(pumps("Redundancy", "N-1", 4)) == read(pumps("Need", "3oo4", 4))
    with pytest.warns(rk.ModelWarning, match="Rewrite such cells"):
        read(pumps("Redundancy", "most", 4))


def test_a_header_of_two_rows_is_named_as_the_message_names_it(read):
    table = "Item,Failure rate,MTTR (h)\n,Each (FPMH),\na,2,1\n"
    [header] = advised(refusal(read, table))[0]
    assert header == "Failure rate Each (FPMH)"
    for ours in ("failure rate (per 1e6 h)", "failure rate"):
        assert read(table, columns={header: ours}).components[0].life.mean == pytest.approx(5e5)


def test_two_columns_of_rates_get_advice_that_loses_neither(read):
    modes = refusal(read, "Name,Failure rate (1/yr),Failure rate (1/yr)\na,1,2\n")
    assert "give each mode a row" in modes and not advised(modes)
    mixed = refusal(read, "Name,Length (km),λ (f/yr.km),λ (f/yr)\nline,2,0.065,\ntrafo,,,0.015\n")
    assert "0.065 /km/yr and 0.015 /yr" in mixed and not advised(mixed)
    system = read("Name,Length (km),λ,MTTR (h)\nline,2,0.065 /km/yr,5\ntrafo,,0.015 /yr,9\n")
    assert [8760 / each.life.mean for each in system.components] == pytest.approx([0.13, 0.015])


def test_minutes_and_seconds(read, tmp_path):
    for unit, hours in (("mm:ss", 90.5 / 60), ("h:mm", 90.5), ("hh:mm:ss", 90.5)):
        assert read(f"Name,MTBF (h),MTTR ({unit})\na,9,90:30\n").components[0].repair.mean == pytest.approx(hours)
    table = "Name,MTBF (h),MTTR (min)\na,9,45:00\n"
    means = [read(table, columns=columns).components[0].repair.mean for columns in advised(refusal(read, table))]
    assert means == pytest.approx([45, 0.75])

    book = openpyxl.Workbook()
    book.active.append(["Name", "MTBF (h)", "MTTR (mm:ss)"])
    book.active.append(["a", 9, datetime.timedelta(hours=45)])
    book.save(tmp_path / "t.xlsx")
    [columns] = advised(refusal(rk.read_model, tmp_path / "t.xlsx"))
    assert rk.read_model(tmp_path / "t.xlsx", columns=columns).components[0].repair.mean == pytest.approx(45)


def test_a_weibull_location_is_sent_to_toml(read, tmp_path):
    table = "Name,β,η (h),γ (h),MTTR (h)\na,1,100,50,5\n"
    with pytest.warns(rk.ModelWarning) as caught:
        read(table)
    assert "cannot hold a Weibull location" in str(caught[0].message)
    assert "'test detection'" in str(caught[1].message)
    life = refusal(read, table, columns={"γ (h)": "location"}).partition("write ")[2]
    life = life.replace("SHAPE", "1").replace("SCALE", "100").replace("LOCATION", "50")
    model = f'[structure]\nkind = "series"\nparts = ["a"]\n[[components]]\nname = "a"\n{life}\n'
    (tmp_path / "t.toml").write_text("format = 2\n" + model)
    assert rk.read_model(tmp_path / "t.toml").components[0].life.mean == pytest.approx(150)


def test_a_mistyped_column_lists_every_name(read):
    message = refusal(read, pumps("PTC", 1, 1), columns={"PTC": "test detektion"})
    assert "Did you mean 'test detection'?" in message and "'place in block'" in message


def test_a_twin_below_a_block_is_queried_even_if_the_first_has_a_quantity(read):
    table = "Block,Tag,Need,MTBF (h),MTTR (h),Qty\nPumps,P-1A,1oo2,5000,8,{}\n,P-1B,,5000,8,\n"
    assert "If the other units have rows of their own, repeat" in refusal(read, table.format(""))
    with pytest.warns(rk.ModelWarning, match="'P-1B' has no block, so it is in series"):
        read(table.format(2))


def test_a_vote_in_a_name_is_queried_until_the_table_has_that_many_units(read):
    table = "Equipment,MTBF (h),MTTR (h),block,need,quantity\nFeed pumps (2 x 100%),8000,12,pumps,1,{}\n"
    with pytest.warns(rk.ModelWarning, match="state it under quantity and need"):
        read(table.format(""))
    assert rk.analytic.stationary(read(table.format(2))).unavailability == pytest.approx((12 / 8012) ** 2)


def test_the_example_of_a_mapping_does_not_override_a_headers_unit(read):
    table = "Name,Failures per million hours,MTTR (h)\nA,20,4\n"
    assert "or 'failure rate' for a rate" in refusal(read, table)
    system = read(table, columns={"Failures per million hours": "failure rate"})
    assert system.components[0].life.mean == pytest.approx(50_000)
