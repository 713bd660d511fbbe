"""Component tables, as people and spreadsheets save them."""

import contextlib
import datetime
import io
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reliakit as rk
from reliakit.io import files
from reliakit.io.cells import read_law, read_number

DATA = Path(__file__).parents[1] / "data"
E = rk.Exponential
PLAIN = "name,block,need,mttf,mttr\nVæske,in,1,20000,8\nA,pumps,2,1500.5,36\nB,pumps,2,900,0.5\nC,pumps,2,900,36\n"
PARTS = [
    rk.Component(n, E(mean=u), E(mean=d))
    for n, u, d in (("Væske", 20000, 8), ("A", 1500.5, 36), ("B", 900, 0.5), ("C", 900, 36))
]
EXPECTED = rk.System(rk.series("Væske", rk.k_of_n(2, "A", "B", "C")), PARTS)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return rk.read_model(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("20000", "20.000"),
        PLAIN.replace("1500.5", '"1,500.5"').replace("20000", "20\u00a0000"),
        "Plant, rev. 2,,,,\n,,,,\n" + PLAIN.replace("\nA", "\n,,,,\n\n# the pumps\nA") + ",,,,\n",
        PLAIN.replace("name,block,need,mttf,mttr", "NAME , Block,Need,MTBF,Mean time to repair,").replace(
            "C,pumps,2", " C , Pumps ,"
        ),
    ],
)
def test_every_spelling_gives_the_same_model(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("Total,,,23300.5,80.5", "line 6: 'Total' is taken to be a summary"),
        ("\nSource: the maintenance log", "line 7: 'Source: the maintenance log' is taken to be a note"),
    ],
)
def test_totals_and_notes_are_not_components(read, last, message):
    with pytest.warns(rk.ModelWarning, match=message):
        assert read(PLAIN + last) == EXPECTED


def test_a_bare_name_is_a_component_if_it_feeds_another_or_is_given_a_life(read):
    assert read(PLAIN + "D", life=E(mean=3), repair=E(mean=1)).names[-1] == "D"
    with pytest.warns(rk.ModelWarning, match="'grid', so they never fail"):
        assert read("name,fed by,mttf,mttr\na,grid,5,8\ngrid\n").names == ("a", "grid")


@pytest.mark.parametrize("units", [",1/yr,h", "Unit,[per year],(H)", "-,/yr,h"])
def test_units_in_a_row_of_their_own(read, units):
    system = read(f"name,failure rate,mttr (h)\n{units}\na,0.5,8\n")
    assert system.components == (rk.Component("a", E(mean=17520), E(mean=8)),)


@pytest.mark.parametrize("mark", ["-", "—", "n/a", "None", "Series"])
def test_a_placeholder_is_not_a_block(read, mark):
    system = read(f"name,block,need,mttf,mttr\na,{mark},-,5,8\nb,p,,5,8\nc,p,,5,8\nd,{mark},,5,8\n")
    assert system.structure == rk.series("a", rk.parallel("b", "c"), "d")
    assert read("name,fed by,mttf,mttr\na,-,5,8\nb,a,5,8\n").parents == (-1, 0)


@pytest.mark.parametrize(
    ("law", "mttr", "expected"),
    [
        ('"weibull(shape=1,5; mean=10.000)"', "2", rk.Weibull(shape=1.5, mean=10_000)),
        ("exponential(mean=10.000)", "2,5", E(mean=10_000)),
        ("weibull(shape=1.5, mean=10.125)", "2,5", rk.Weibull(shape=1.5, mean=10.125)),
        ("weibull(shape=1.125, mean=10)", "2,5", rk.Weibull(shape=1.125, mean=10)),
        ("exponential(mean=10.125)", "2", E(mean=10.125)),
    ],
)
def test_a_point_in_a_law_follows_the_law_and_then_the_table(read, law, mttr, expected):
    assert read(f"name;life;mttr\na;{law};{mttr}\n").components[0].life == expected


def test_comments_and_names_that_begin_alike(read):
    with pytest.warns(rk.ModelWarning, match="line 2: '# old pump' is taken to be a comment"):
        assert read("name,mttf,mttr\n# old pump,50,8\n#2 pump,.5,.1\n").names == ("#2 pump",)


def test_cells_that_hold_laws_and_durations():
    law, shift = rk.Weibull(shape=2, mean=9), [datetime.time(8, 30), datetime.timedelta(days=2)]
    system = rk.read_model(pd.DataFrame({"name": ["a", "b"], "life (d)": law, "MTTR (d)": shift}))
    assert system.components == (rk.Component("a", law, E(mean=8.5 / 24)), rk.Component("b", law, E(mean=2)))


def test_units_above_the_header(read):
    assert read(",years,hours\nname,mttf,mttr\na,5,8\n").components == (rk.Component("a", E(mean=43800), E(mean=8)),)
    assert read(",Plant data\nname,mttf,mttr\na,5,8\n").components == (rk.Component("a", E(mean=5), E(mean=8)),)


@pytest.mark.parametrize(
    ("row", "message"), [("System total,,5,8", "remove the row if it is a summary"), ("b,TBD,5,8", "to name a block")]
)
def test_a_row_that_may_mean_something_else_is_warned_of(read, row, message):
    with pytest.warns(rk.ModelWarning, match=message):
        assert len(read(f"name,block,mttf,mttr\na,,5,8\n{row}\n").names) == 2


def test_a_mistyped_block_is_warned_of(read):
    with pytest.warns(rk.ModelWarning, match="line 3: block 'pump-set' is not spelled like 'Pump set'"):
        assert read("name,block,mttf,mttr\na,Pump set,5,8\nb,pump-set,5,8\n").structure == rk.series("a", "b")


def test_a_code_page_is_named_in_a_warning(read):
    with pytest.warns(rk.ModelWarning, match="read as cp1252, giving 'Væske'"):
        assert read(PLAIN.encode("cp1252")) == EXPECTED
    assert read(PLAIN.replace("Væske", "Насос").encode("cp1251"), encoding="cp1251").names[0] == "Насос"


def test_data_frames_and_workbooks(tmp_path):
    frame = pd.read_csv(io.StringIO(PLAIN))
    assert rk.read_model(frame) == rk.read_model(frame.set_index("name")) == EXPECTED
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="Cover")
        frame.to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)
        book.sheets["Data"].merge_cells("C6:C8")
    assert rk.read_model(tmp_path / "t.xlsx") == EXPECTED
    assert rk.read_model(DATA / "pump_station.xlsx") == rk.read_model(DATA / "pump_station.csv")

    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    book.copy_worksheet(book["Data"])["E5"] = "=1+1"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(rk.ModelError, match="choose one with sheet="):
        rk.read_model(tmp_path / "t.xlsx")
    with pytest.raises(rk.ModelError, match="E5 is a formula with no result"):
        rk.read_model(tmp_path / "t.xlsx", sheet="Data Copy")


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("MTTF [years]", "2", 17520),
        ("mttf_d", "2", 48),
        ("MTBF in min", "30", 0.5),
        ("Failure rate (1/yr)", "0.5", 17520),
        ("failure_rate per year", "0.5", 17520),
        ("λ (h⁻¹)", "0.5", 2),
        ("Failure rate (FIT)", "100", 1e7),
        ("Failure rate (per million hours)", "4", 250_000),
        ("Failure rate (per 10⁶ h)", "4", 250_000),
        ("λ (10^-6/h)", "4", 250_000),
        ("Failure rate [×10⁻⁶/hr]", "4", 250_000),
        ("Failure rate (occ/yr)", "0.5", 17520),
        ("MTBF (hrs.)", "3", 3),
        ("Life (weeks)", '"weibull(shape=2, mean=2)"', 336),
        ("Life (d)", "exponential(rate=2)", 12),
    ],
)
def test_units_in_headers(read, header, cell, hours):
    system = read(f"name,{header},MTTR (h)\na,{cell},1\n")
    assert system.time_unit == "h" and system.components[0].life.mean == pytest.approx(hours)


def test_what_is_ignored_or_blank_is_warned_of(read):
    with pytest.warns(rk.ModelWarning) as caught:
        system = read("name,mttf,mttr,Vendor,mttr spread\na,5,,x,1\nb,,,y,1\n")
    said = " ".join(str(each.message) for each in caught)
    assert all(
        part in said
        for part in ("'Vendor', 'mttr spread' is not understood", "'b', so they never fail", "'a', so they are never")
    )
    assert system.components == (rk.Component("a", E(mean=5)), rk.Component("b"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;mttf;mttr\na;1.500;8\n", "line 2: column 'mttf': '1.500' may be 1.5 or 1500; pass decimal="),
        ('name,mttf,mttr\na,"1,500",8\n', "'1,500' may be 1500 or 1.5"),
        ("name,mttf,mttr\na,1500,5,8\n", "line 2: '8' stands beyond the last column"),
        ("name,mttf,mttr\na,lots,8\n", "line 2: column 'mttf': 'lots' is not a number"),
        ("name,mttf,mttr\na,-5,8\n", "must be positive, got -5"),
        ("name,mttf,mttr\na,5,8\n\na,5,8\n", "line 4: duplicate name 'a', first on line 2"),
        ("name,mttf,mttr\n,5,8\n", "line 2: the name is missing"),
        ('name,mttf,mttr\n"a,5,8\nb,5,8\n', "line 2: a quotation mark is not closed"),
        ("name,mttf,mtbf\na,5,8\n", "both give the mttf"),
        ("name,mttf,failure rate,mttr\na,5,8,1\n", "disagree about the life"),
        ("name,mttf (yr),mttr\na,5,8\n", "column 'mttr' has no unit"),
        ("name,mttf (km),mttr\na,5,8\n", "unknown time unit 'km'"),
        ("name,life,mttr\na,90,8\n", "'90' is not a law"),
        ("name,life,mttr\na,exponential(90),8\n", "needs a name for each number"),
        ("name,block,need,mttf,mttr\na,p,1,5,8\nb,p,2,5,8\n", "block 'p': its rows disagree about need"),
        ("name,block,need,mttf,mttr\na,p,2,5,8\n", "line 2: block 'p': k_of_n needs k ≤ n"),
        ("name,from,to,mttf,mttr\na,s,t,5,8\n", "pass source= and terminal="),
        (
            "name,fed by,mttf,mttr\npump,,5,8\nb,pmup,5,8\n",
            "line 3: unknown component under 'fed by' 'pmup'. Did you mean 'pump'?",
        ),
        ("name,mttr\na,8\n", "no column gives a life"),
        ("a,5,8\n", "no header"),
        ("name,failure rate (per 10^-6 h),mttr (h)\na,5,8\n", "unclear whether to multiply or divide"),
        ('name,life,mttr\na,"empirical(800, 1,200)",8\n', "commas both within and between numbers"),
        ("name,mttf,mttr\n#REF!,#REF!,#REF!\n", "line 2: column 'name': '#REF!' is not a name"),
        ("name,failure rate (1e6/h),mttr (h)\na,5,8\n", "unclear whether to multiply or divide"),
        ('name;life;mttr\na;"weibull(shape=2; mean=10.000)";8\n', "'10.000' may be 10 or 10000"),
        ("name,mttf,mttr\na,5 yr,8\n", "column 'mttr' has no unit"),
        ("name,mttf,mttr\n,km,h\na,5,8\n", "unknown time unit 'km'"),
        ("name,mttf (yr),mttr (h)\n,h,h\na,5,8\n", "column 'mttf (yr)' has another unit, 'h', in the row next to it"),
        ("name,mttf,mttr\nblåbær,5,8\n".encode() + b"\xe6,5,8\n", "line 3 is not UTF-8, though most of the file is"),
        ("name,mttf,mttr\n", "no components"),
    ],
)
def test_a_broken_table(read, content, message):
    with pytest.raises(rk.ModelError, match="^t.csv: .*" + re.escape(message)):
        read(content)


def test_the_limit_on_components(read, monkeypatch):
    monkeypatch.setattr(files, "MOST_COMPONENTS", 3)
    with pytest.raises(rk.ModelError, match="more than 3 components"):
        read(PLAIN)


@given(st.floats(1e-3, 1e9), st.sampled_from([".,", ",.", ", ", ".'"]), st.integers(0, 5))
def test_numbers_in_any_locale(value, marks, digits):
    text = f"{value:,.{digits}f}".translate(str.maketrans(".,", marks))
    assert read_number(text, marks[0]) == round(value, digits)
    with contextlib.suppress(rk.ModelError):  # without a hint it is right or refused, never wrong
        assert read_number(text, None) == round(value, digits)


@given(st.floats(0.5, 9), st.floats(1e-6, 1e9))
def test_laws_written_as_in_python(shape, mean):
    law = rk.Weibull(shape=shape, mean=mean)
    assert read_law(f"rk.Weibull(shape={shape!r}, mean={mean!r})") == law
    assert read_law(f"WEIBULL( shape = {shape!r}; mean = {mean!r} )".replace(".", ","), ",") == law
    assert read_law(f"empirical([{shape!r}, {mean!r}])") == rk.Empirical([shape, mean])


@pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")
@given(
    st.lists(
        st.tuples(st.integers(0, 400), st.sampled_from(['"', ",", ";", "\n", "(", ")", "=", "-", "e999", "é", ""])),
        max_size=4,
    )
)
def test_a_damaged_table_gives_a_model_or_names_the_file(tmp_path_factory, edits):
    text, path = (DATA / "pump_station.csv").read_text(), tmp_path_factory.getbasetemp() / "d.csv"
    for place, piece in edits:
        text = text[:place] + piece + text[place + 1 :]
    path.write_text(text, encoding="utf-8")
    try:
        assert 0 < len(rk.read_model(path).names) < 12
    except rk.ModelError as error:
        assert str(error).startswith("d.csv: ")


@pytest.mark.filterwarnings("ignore:plant-from-excel.csv is not UTF-8")
@pytest.mark.parametrize(
    ("name", "options", "exact"),
    [
        ("plant", {}, "0.996419404"),
        ("plant-from-excel", {}, "0.996419404"),
        ("ring", {"source": "s", "terminal": "t"}, "0.97848"),
        ("feeder", {}, "0.999669"),
    ],
)
def test_the_sample_tables(shared, name, options, exact):
    system = rk.read_model(shared / f"tables/{name}.csv", **options)
    assert f"{rk.analytic.stationary(system).availability.item():.{len(exact) - 2}f}" == exact
