"""Tables that are easy to misread. Each gives the right answer, or asks."""

import re
import warnings

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.comments import Comment
from openpyxl.styles import Font

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("error::reliakit.ModelWarning")
E = rk.Exponential
HEAD = "Name,Block,MTBF (h),MTTR (h)\n"
Q = 1 / 11  # the unavailability of a unit with means 100 and 10


def down(system):
    return rk.analytic.stationary(system).unavailability.item()


def in_series(*means):
    up = 1.0
    for life, repair in means:
        up *= life / (life + repair)
    return 1 - up


@pytest.fixture
def read_book(tmp_path):
    def read_book(rows, edit=lambda page: None, **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        edit(book.active)
        book.save(tmp_path / "t.xlsx")
        return rk.read_model(tmp_path / "t.xlsx", **options)

    return read_book


@pytest.mark.parametrize(
    ("content", "exact"),
    [
        (HEAD + "a,2oo3,100,10\nb,2oo3,100,10\nc,2oo3,100,10", 3 * Q**2 - 2 * Q**3),
        (HEAD + "a,PT (2 of 3),100,10\nb,PT (2 of 3),100,10\nc,PT (2 of 3),100,10", 3 * Q**2 - 2 * Q**3),
        ("Tag,Qty,Voting,MTBF,MTTR\nPT,3,2oo3,100,10", 3 * Q**2 - 2 * Q**3),
        ("Tag,Qty,Redundancy,MTBF,MTTR\nP,3,3x50%,100,10", 3 * Q**2 - 2 * Q**3),
        ("Tag,Qty,Need,MTBF,MTTR\nP,3,N+1,100,10", 3 * Q**2 - 2 * Q**3),
        (",in years,in hours\nName,MTBF,MTTR\nPump,5,10", in_series((43800, 10))),
        ("Name,MTBF,Unit,MTTR,Unit\na,5,years,10,h\nb,100,days,1,d", in_series((43800, 10), (2400, 24))),
        ("Name,MTBF,MTTR\na,5 years,10 h\nb,100 d,90 min", in_series((43800, 10), (2400, 1.5))),
        ("Name,Life (yr),Repair\na,exponential(mean=5),fixed(10 h)", in_series((43800, 10))),
        ("Name,Quantity,MTTF (h),MTTR (h)\nfan,4,990,10\nfilter,1,1990,10", 1 - 0.99**4 * 0.995),
        ("Tag,MTBF (h),MTTR (h)\nP-1,990,10\nV-2,1990,10", 0.01495),
        (",MTBF (h),MTTR (h)\nP-1,990,10\nV-2,1990,10", 0.01495),
        ("No.,ID,Description,MTBF (h),MTTR (h)\n1,P-1,A pump,990,10\n2,V-2,A valve,1990,10", 0.01495),
        ("Name,Failure rate (1/h),MTBF (h),MTTR (h)\na,1.30e-4,7692,30", in_series((7692, 30))),
        ("Name,Failure rate (1/h),MTBF (h),MTTR (h)\na,1.234e-4,8100,30", in_series((1 / 1.234e-4, 30))),
        ("Name,Length [km],Failure rate [1/yr/km],Repair time [h]\na,2,0.1,5", in_series((43800, 5))),
        ("Name,Length (m),λ (faults/100 km/yr),MTTR (h)\na,2000,10,5", in_series((43800, 5))),
        ("Name,Beta,Eta (h),MTTR (h)\nPump,2,100,10", in_series((88.6226925, 10))),
        ("Name,Failure rate (%/1000h),MTTR (h)\nPump,2,10", in_series((50000, 10))),
        ("Name,Failure rate (1/yr),MTTR (h)\nPump,20%,10", in_series((43800, 10))),
        ("Name,Block,Need,MTBF (h),MTTR (h)\n,,-,,\nA,p,1,100,10", Q),
        ("Name;Life (h);Repair (h)\na;exponential(mean=6.000);fixed(4,5)", in_series((6000, 4.5))),
        ('Name;Life (h);Repair (h)\na;exponential(mean=900);"empirical(1,125; 2,5)"', in_series((900, 1.8125))),
        ("Name,MTBF ('000 h),MTTR (hh:mm)\na,50,2:30", in_series((50000, 2.5))),
        ("Name,AFR (%),Hours to repair\na,20,10", in_series((43800, 10))),
        ("Equipment,Qty,Required,Reliability,\n,,,MTBF (h),MTTR (h)\na,3,2,100,10", 3 * Q**2 - 2 * Q**3),
        ("Time unit,yr\nName,MTBF,MTTR (d)\na,1,5", in_series((365, 5))),
    ],
)
def test_read_rightly_without_a_word(read, content, exact):
    assert down(read(content)) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("content", "exact", "message"),
    [
        (
            "Series\nName,MTBF (h),MTTR (h)\nT,2000,100\n\nRedundant\n" + HEAD + "A,p,100,10\nB,p,100,10",
            1 - 20 / 21 * (1 - Q**2),
            "line 6 starts another table",
        ),
        (
            HEAD + "a,parallel,100,10\nb,parallel,100,10\nv,series,100,10\nc,parallel,100,10\nd,parallel,100,10",
            1 - (1 - Q) * (1 - Q**2) ** 2,
            "line 2: block 'parallel' says how rows are arranged",
        ),
        (
            "Name,Failure rate,MTTR\nA,0.001,10\nB,0.002,10\nSubtotal pumps,0.003,10",
            in_series((1000, 10), (500, 10)),
            "line 4: 'Subtotal pumps' is taken to be a summary",
        ),
        (
            "Name,Failure rate,MTTR\nA,0.001,10\nB,0.002,10\nPumps total,0.003,10",
            in_series((1000, 10), (500, 10)),
            "line 4: 'Pumps total' is taken to be a summary",
        ),
        ("Name,Qty,MTBF,MTTR\na,0,5,5\nb,1,100,10", Q, "line 2: column 'Qty' is 0, so 'a' is left out"),
        ("Name,MTBF (h),MTTR_min\na,100,600", Q, "column 'MTTR_min' is read in minutes"),
    ],
)
def test_read_rightly_with_a_warning(read, content, exact, message):
    with pytest.warns(rk.ModelWarning, match=re.escape(message)):
        assert down(read(content)) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Name,MTBF,MTTR,Anzahl\na,5,1,4", "line 2: column 'Anzahl': '4' may give a count"),
        ("Name,MTBF,MTTR,X\na,5,1,\nb,5,1,4", "line 3: column 'X': '4' may give a count, a time or another figure"),
        ("Name,MTBF,MTTR,Type\na,5,1,2oo3", "column 'Type': '2oo3' may give a vote"),
        ("Name,MTBF,MTTR,Subsystem\na,5,1,pumps", "column 'Subsystem': 'pumps' may give a vote or a block"),
        ("Name,MTBF,MTTR,Basis\na,5,1,years", "column 'Basis': 'years' may give a unit"),
        ("Name,MTBF,MTTR,Status\na,5,1,off", "may give whether a row counts"),
        ("Name,MTBF,MTTR,Vendor\na,5,1,#REF!", "'#REF!' may give an error value"),
        ("Name,MTBF,MTTR,Beta\na,5,1,2", "it may be a Weibull 'shape' or a common cause's 'beta factor'"),
        ("Name,MTBF,MTTR,From bus,To bus\na,5,1,1,2", "if this table is a network, pass source= and terminal="),
        ("Name,MTBF,MTTR,Qty\na,5,1,n/a", "line 2: column 'Qty': 'n/a' is read as a blank"),
        ("Name,MTBF,MTTR,Qty\n,h,h,dozens\na,5,1,2", "'dozens' is not a unit of a number"),
        ("ID,λ,MTTR\n1,500,2\n1.1,300,2\n1.2,200,2", "line 2: '1' is read as a component, though its failure rate"),
        ("Tag,λ,MTTR\nPump,.3,2\nMotor,.2,2\nSkid,.5,2\nTank,.01,2", "is the sum of those from line 2 to line 3"),
        (HEAD + "Fuse,Supply,9,1\nRectifier,Supply,5,1", "block 'Supply' has no need on its own rows"),
        ("Name,MTBF,MTTR,Test interval,Test detection (%)\na,90,1,9,0.9", "'0.9' is read as 0.9%"),
        ("Name,Qty,Need,MTBF,MTTR,CCF beta\na,2,1,90,1,1", "'1' is read as 100%"),
        ("Name,MTBF,MTTR,Inspection interval\na,90,1,9", "each failure stays hidden until the next"),
        ("Name,MTBF,MTTR\na,12.500,4\nb,8.000,2", "the point in '12.500' is read as a decimal point"),
        ("Name,MTBF,MTTR,Repair cost\na,5,1,$5\nb,5,1,€5", "costs in 'usd', 'eur' are added as they are"),
        ("Name,MTBF (h),MTTR (h),Failures per year\na,5,1,3", "column 'MTBF (h)' gives the mttf"),
        (HEAD + "Fuse 1,Power,9,1\nFuse 2,Power,9,1\nCoil,Power,5,1", "block 'Power' has no need on its own rows"),
        ("Name,MTBF,MDT,Logistic delay\na,900,28,24", "the row's delay is added to this"),
        ("Name,Qty (N),Need,MTBF,MTTR\na,3,N+1,90,1", "is read as all the units installed"),
        ("Name,Qty,Standby,MTBF,MTTR\na,4,yes,90,1", "so 1 of its 4 runs and the others wait"),
        ("Costs in $000\nName,MTBF (h),MTTR (h),Repair cost\na,90,1,12", "may state a multiple"),
        ("Name,MTBF,MTTR,Restoration\na,90,1,0.5", "is read as a share of the age"),
        ("Name,Qty,X,MTBF,MTTR\na,2,1+1,90,1", "line 2: column 'X': '1+1' may give a count"),
        ("Name,,MTBF,MTTR\na,1,90,1\nb,2,90,1", "column 'column 2': '1' may give a count"),
        ("Name,MTBF,MTTR,Spares\na,5,1,2", "it needs a column 'lead time'"),
        ("Name,MTBF,MTTR,Distribution\na,5,1,Weibull", "line 2: column 'Distribution': 'Weibull' is not used"),
        ("Name,Failure rate (1/yr),Length (km),MTTR (h)\na,5,2,1", "column 'Length (km)': '2' is not used"),
        ("Name,MTBF,MTTR,Test interval,Test duration\na,5,1,,2", "column 'Test duration': '2' is not used"),
        ("Name,MTBF,MTTR,Notes\na,5,1,standby for b\nb,5,1,", "'standby for b' may state redundancy"),
        ("Name,MTBF,MTTR\nFans (x4),5,1", "'Fans (x4)' may state several units"),
        ("Name,Block,MTBF,MTTR,Notes\na,p,5,1,2oo3\nb,p,5,1,\nc,p,5,1,", "'2oo3' may state a vote that the table"),
        ("Name,MTBF (h),MTTR (h),Notes\na,5,1,MTBF in years", "'MTBF in years' may state a unit"),
        ("Name,Configuration,MTBF,MTTR\na,parallel,5,1\nb,parallel,5,1", "'a' has nothing to back it up"),
        ("Name,Block,Redundancy,MTBF,MTTR\na,p,2,5,1\nb,p,2,5,1", "'2' on line 2 does not fit"),
        ("Name,MTBF,MTTR,Test interval\na,5,1,annual", "'annual' on line 2 does not fit"),
        ("Name,MTBF,MTTR,Unit\na,5,1,yr", "is taken to give the unit of 'MTBF', 'MTTR' alike"),
        ("Name,λ (FIT),MTTR (h)\na,2.5e-6,1", "is divided by the 1e+09 of its unit"),
        ("MTBF is in years\nName,MTBF,MTTR\na,5,1", "line 1: 'MTBF is in years' may state a unit"),
        ("Name,λ (1/h),MTTR (h)\na,5,1\nAll rates x 10^-6", "line 3: 'All rates x 10^-6' may state a multiple"),
        ("Unit,Up,Down\nb,7,1\nName,MTBF,MTTR\na,5,1", "line 2: 'b' is taken to be a title"),
        ("Name,λ,MTTR\na,0.1,1\nb,0.3,1\nPlant,0.4,", "its failure rate is the sum of those above"),
        ("Name,Fed by,MTBF,MTTR,Customers (thousands)\nA,,5,4,1.2", "is multiplied by 1000"),
        (HEAD + "a,#N/A,5,1", "the error value '#N/A' is read as a blank"),
        (HEAD + "a,Train A,5,1\nb,Train A,5,1", "block 'Train A' has no need on its own rows"),
        (HEAD + "a,cooling,5,1\nb,coolnig,5,1", "block 'coolnig' is not spelled like 'cooling'"),
        ("Name,Block,Qty,MTBF,MTTR\na,pumps,2,5,1", "the 2 copies of 'a' are in series"),
        ("Name,Block,Capacity,MTBF,MTTR\na,p,50,5,1\nb,p,60,5,1", "To add capacities, write sum"),
        ("Name,MTBF,MTTR,Capacity\na,5,1,500 kVA", "'500 kVA' on line 2 does not fit"),
    ],
)
def test_what_could_change_the_answer_gets_its_own_warning(read, content, message):
    with pytest.warns(rk.ModelWarning) as caught:
        system = read(content)
    assert any(message in str(each.message) for each in caught), system.reading.warnings
    assert system.reading.warnings == [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Name,MTBF (h),MTTR min,MTTR max\nA,100,4,12", "column 'MTTR min' may be in minutes, or a lower bound"),
        ("Name,MTTF,MTTR\na,990,10\nb,0,0", "line 3: column 'MTTF': the mean must be positive, got 0; write never"),
        (HEAD + "a,#REF!,100,10\nb,#REF!,100,10", "line 2: column 'Block': '#REF!' is not a name"),
        (HEAD + "a,2oo3,100,10\nb,2oo3,100,10", "its vote is among 3, but it has 2"),
        ("Name,Need,MTBF,MTTR\na,1oo2,5,1", "its vote is among 2, but it has 1"),
        ("Name,Need,MTBF,MTTR\na,most,5,1", "line 2: column 'Need': 'most' is not a number, all, sum or a vote"),
        ("Name,Qty,MTBF,MTTR\na,2.5,5,1", "column 'Qty': quantity must be a whole number"),
        ("Name,Qty,MTBF,MTTR\na,1e9,5,1", "more than 100,000 components"),
        ("Name,λ (1/h),MTBF (h),MTTR (h)\na,1.30e-4,7600,1", "disagree about the life"),
        ("Name,λ (1/h),MTBF (h),MTTR (h)\na,0.001,1400,1", "disagree about the life"),
        ("Name,λ (1/km/yr),MTTR (h)\na,0.1,1", "the rate is per km, and there is no length"),
        ("Name,Distribution,Shape,Scale,MTTR\na,lognormal,2,9,1", "not for 'lognormal'"),
        ("Name,MTBF,MTTR,Name,MTBF,MTTR\na,5,1,b,5,1", "If they belong to two tables"),
        ("Name,Block,MTBF,MTTR\na,x,5,1\nx,y,,\ny,x,,", "blocks are inside each other"),
        ("Name,Standby,MTBF,MTTR\na,no,5,1\nb,yes,5,1", "it is in standby, but for nothing"),
        ("Name,MTBF,MTTR,Crew,Crews\na,5,1,m,1\nb,5,1,m,2", "line 3: column 'Crews': the rows of 'm' disagree"),
        ('Name,Life (h),MTTR (h)\na,"uniform(4, 12 d)",1', "has a unit on some of its times"),
        ("Name,MTBF (h),MTTR (h)\na,500,2h30", "'2h30' is not a number"),
        ("Name,λ (per 106 h),MTTR (h)\na,5,2", "a rate needs a unit"),
        ("Name,MTBF,MTTR\na,5000¹,2", "'5000¹' is not a number"),
        ("Parameter,Pump,Valve\nMTBF,5,6\nMTTR,1,2", "transpose the table"),
        ("Name,MTBF,MTTR,x\n,,Min,Max\na,90,1,4", "column 'MTTR' is split into bounds"),
        ("Kit,MTBF,MTTR\na,5,1", "Say which it is, as in columns={'Kit': 'name'}"),
    ],
)
def test_what_is_in_doubt_is_refused(read, content, message):
    with pytest.raises(rk.ModelError, match=re.escape(message)):
        read(content)


def test_duty_and_standby_in_one_cell(read):
    for header in ("Duty/Standby", "Redundancy"):
        system = read(f"Tag,Qty,{header},MTBF,MTTR\na,3,2D/1S,9,1\nb,2,Duty/Standby,9,1\nc,4,2N,9,1\nd,1,Duty,9,1")
        a, b, c = ([f"{name} #{i + 1}" for i in range(count)] for name, count in (("a", 3), ("b", 2), ("c", 4)))
        assert system.structure == rk.series(rk.standby(*a, need=2), rk.standby(*b), rk.k_of_n(2, *c), "d")


def test_the_mean_is_taken_from_between_its_bounds(read):
    with pytest.warns(rk.ModelWarning, match="it is a bound, and not a mean"):
        system = read("Item,λ (per 1e6 h),,,MTTR (h)\n,Lower,Mean,Upper,\na,2,20,90,10")
    assert down(system) == pytest.approx(in_series((50000, 10)))


def test_a_total_that_is_named_as_a_rate_is_queried(read):
    with pytest.warns(rk.ModelWarning, match="if it is a total, divide it"):
        read("Part,Qty,Total FIT,MTTR (h)\na,10,5,1", columns={"Total FIT": "failure rate"})


def test_a_column_that_is_named_by_the_user_is_still_looked_into(read):
    with pytest.warns(rk.ModelWarning, match="this is read as a mean; if it is a quantile"):
        read("Name,L10 life (h),MTTR (h)\na,900,1", columns={"L10 life (h)": "mttf"})
    with pytest.raises(rk.ModelError, match="column 'Idle': '1' is not yes or no"):
        read("Name,Qty,Need,Idle,MTBF,MTTR\na,3,2,1,90,1", columns={"Idle": "standby"})


def test_blocks_nest(read):
    system = read(
        "name,block,need,mttf,mttr\n"
        "KA,train A,all,5,1\nMA,train A,,5,1\nKB,train B,all,5,1\nMB,train B,all,5,1\n"
        "Train A,gas,1,,\ntrain B,gas,1,,\nvalve,-,,5,1\n"
    )
    assert system.structure == rk.series(rk.parallel(rk.series("KA", "MA"), rk.series("KB", "MB")), "valve")
    assert "    train A: all of 2 ('KA', 'MA')" in system.reading.structure


def test_every_behaviour_has_its_columns(read):
    system = read(
        "Outage cost (per day),2400\nStops when down,yes\n"
        "name,block,standby,start failure,mttf (h),mttr (h),test interval (months),replacement age (yr),"
        "replacement duration (d),beta factor (%),crew,crews,spare part,spares,lead time (weeks),repair cost (k€)\n"
        "spare pump,pumps,cold,2%,900,8,,,,10,fitters,1,seal,2,3,4\n"
        "main pump,pumps,duty,,900,8,,,,10,fitters,,seal,,,€5\n"
        "trip,,,,5000,2,6,2,1,,,,,,,\n"
    )
    pumps = ["spare pump", "main pump"]
    trip = {"inspection": rk.Inspection(4380), "replacement": rk.Replacement(age=17520, duration=24)}
    assert system == rk.System(
        rk.series(rk.standby("main pump", "spare pump", start_failure=0.02), "trip"),
        [
            rk.Component("spare pump", E(mean=900), E(mean=8), costs=rk.Costs(repair=4000)),
            rk.Component("main pump", E(mean=900), E(mean=8), costs=rk.Costs(repair=5000)),
            rk.Component("trip", E(mean=5000), E(mean=2), **trip),
        ],
        crews=rk.Crews(1, serves=pumps),
        spares=[rk.Spares(2, 504, serves=pumps)],
        common_causes=[rk.CommonCause("pumps common cause", pumps, beta=0.1)],
        stops_when_down=True,
        outage_cost=100,
        time_unit="h",
    )


def test_capacities_meet_a_demand(read):
    system = read("name,block,demand,capacity (MW),mttf,mttr\na,g,80,50,100,10\nb,g,,50,100,10\nc,g,,40,100,10")
    assert down(system) == pytest.approx(3 * Q**2 - 2 * Q**3)


def test_columns_are_named_without_editing_the_file(read):
    content = "Kit,Years between stops,Downtime (d),Fix,Price\na,1,5,x,300"
    columns = {"kit": "name", "Years between stops": "mttf", "Downtime (d)": "mttr", "Fix": None, "Price": None}
    assert down(read(content, columns=columns)) == pytest.approx(5 / 370)
    assert down(read(content, columns=columns | {"Downtime (d)": "mttr (h)"})) == pytest.approx(5 / 8765)
    with pytest.raises(rk.ModelError, match=r"unknown header 'Prize'\. Did you mean 'Price'"):
        read(content, columns=columns | {"Prize": None})
    with pytest.raises(rk.ModelError, match=r"unknown column 'mtr'\. Did you mean 'mttr'"):
        read(content, columns={"Fix": "mtr"})


def test_an_option_says_its_unit(read):
    content = "Name,Failure rate (1/yr)\nA,0.5"
    assert down(read(content, repair="fixed(8 h)")) == pytest.approx(in_series((17520, 8)))
    with pytest.warns(rk.ModelWarning, match=r"repair='fixed\(8\)' has no unit, and is read in yr"):
        read(content, repair="fixed(8)")


def test_networks_between_buses(read):
    lines = "From Bus,To Bus,Failure rate (1/yr),MTTR (h)\n1,2,0.5,10\n1,2,0.5,10\n"
    system = read(lines, source=1, terminal=2)
    assert system.names == ("1-2", "1-2#2") and down(system) == pytest.approx((10 / 17530) ** 2)
    with pytest.warns(rk.ModelWarning, match="line 4: '2-1' joins the same nodes as '1-2#2'"):
        read(lines + "2,1,0.5,10", source=1, terminal=2)
    with pytest.warns(rk.ModelWarning, match="line 3: column 'From': node 'Bus1' is not spelled like 'Bus 1'"):
        read("Name,From,To,MTBF,MTTR\na,s,Bus 1,9,1\nb,Bus1,t,9,1\nc,s,t,9,1", source="s", terminal="t")


def test_the_index_of_a_data_frame_is_a_column():
    frame = pd.DataFrame({"Block": "pumps", "Name": ["A", "B"], "MTBF": 100, "MTTR": 10})
    for index in ("Block", "Name", ["Block", "Name"]):
        assert down(rk.read_model(frame.set_index(index))) == pytest.approx(Q**2)
    assert down(rk.read_model(frame.set_index("Name", drop=False))) == pytest.approx(Q**2)


ROWS = [["Name", "MTBF", "MTTR", "Customers"], ["a", 5, 10, 500], ["b", 2, 10, None]]


def formatted(**formats):
    def edit(page):
        for letter, number_format in formats.items():
            for cell in page[letter][1:]:
                cell.number_format = number_format

    return edit


def test_units_in_number_formats(read_book):
    system = read_book(ROWS, formatted(B='0.0 "years"', C=r"#,##0\ \h", D="#,##0_);(#,##0)"))
    assert down(system) == pytest.approx(in_series((43800, 10), (17520, 10)))
    for header in ("λ (%/yr)", "λ (1/yr)"):
        system = read_book([["Name", header, "MTTR (h)"], ["a", 0.2, 10]], formatted(B="0.0%"))
        assert down(system) == pytest.approx(in_series((43800, 10)))
    with pytest.raises(rk.ModelError, match=r"\(cell B2\): '5 years' has another unit than its header"):
        read_book([["Name", "MTBF (h)", "MTTR (h)"], ["a", 5, 10]], formatted(B='0 "years"'))
    with pytest.raises(rk.ModelError, match=r"\(cell D3\) is merged with the cell above"):
        read_book(ROWS, lambda page: page.merge_cells("D2:D3"))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (formatted(B='0 "cycles"'), "(cell B2): its number format shows 'cycles'"),
        (lambda page: setattr(page.row_dimensions[3], "hidden", True), "row 3 is hidden"),
        (lambda page: setattr(page.column_dimensions["C"], "hidden", True), "column 'MTTR' is hidden"),
        (lambda page: setattr(page["A3"], "font", Font(strike=True)), "(cell A3) is struck out"),
        (lambda page: setattr(page["B1"], "comment", Comment("in years", "")), "'in years' may state a unit"),
        (lambda page: setattr(page["C3"], "comment", Comment("days", "")), "cell C3: 'days' may change that figure"),
        (lambda page: page.merge_cells("B2:B3"), "(cell B3): this merged cell is read for each of its rows alone"),
        (lambda page: setattr(page, "title", "Pumps 1oo2"), "'Pumps 1oo2' may state a vote"),
        (lambda page: page.parent.create_sheet("N").append(["Pumps are 2x100%"]), "sheet 'N', row 1: 'Pumps are"),
        (lambda page: page.append(["Plant", "=SUM(B2:B3)"]), "row 4: 'Plant' is taken to be a summary"),
    ],
)
def test_what_a_workbook_shows_otherwise_is_warned_of(read_book, edit, message):
    with pytest.warns(rk.ModelWarning, match=re.escape(message)):
        assert read_book(ROWS, edit).names == ("a", "b")


def test_digits_that_are_raised_or_struck_out_within_a_cell(read_book):
    def raised(text):
        return TextBlock(InlineFont(vertAlign="superscript"), text)

    rows = [
        ["Name", CellRichText("λ (per 10", raised("6"), " h)"), "MTTR (h)"],
        ["a", 20, CellRichText("10", raised("2"))],
    ]
    assert down(read_book(rows)) == pytest.approx(in_series((50000, 100)))
    with pytest.raises(rk.ModelError, match=r"\(cell B2\): '.struck out: 12. 500' is not a number"):
        read_book([ROWS[0], ["a", CellRichText(TextBlock(InlineFont(strike=True), "12"), " 500"), 1]])


def test_the_sheet_read_and_those_skipped_are_named(read_book):
    def add(page, rows, state="visible"):
        other = page.parent.create_sheet("Other", 0)
        other.sheet_state = state
        for row in rows:
            other.append(row)

    feeder = [["Span", "Km", "Kind"], ["s1", 2, "cable"]]
    with pytest.warns(rk.ModelWarning, match="sheet 'Sheet' is read, and sheet 'Other' is skipped; pass sheet="):
        read_book(ROWS, lambda page: add(page, feeder))
    with pytest.warns(rk.ModelWarning, match=r"sheet 'Sheet' is read, and sheet 'Other' \(hidden\) is skipped"):
        assert read_book(ROWS, lambda page: add(page, ROWS[:2], "hidden")).names == ("a", "b")
    system = read_book(ROWS, lambda page: add(page, feeder), sheet="Sheet")
    assert system.reading.left_out == [("sheet 'Other'", "only one sheet is read")]


def test_the_account_lists_everything_and_keeps_text_as_text(read):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        system = read("<b>Plant</b>\nTag,MTBF (yr),MTTR (h),Notes,<i>\n# old\na,5,1,new,x\nTotal,5,1,,\n")
    assert [place for place, _ in system.reading.left_out] == [
        "line 5",
        "column 'Notes'",
        "column '<i>'",
        "line 1",
        "line 3",
    ]
    assert ("MTBF (yr)", "mttf, in yr") in system.reading.columns and ("Lines read", "4") in system.reading.facts
    page = system.with_crews(rk.Crews(1))._repr_html_()
    assert "&lt;b&gt;Plant" in page and "<i>" not in page and "mttf, in yr" in page
