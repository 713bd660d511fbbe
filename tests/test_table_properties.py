"""Random systems, written as tables in random ordinary ways and by `write_model`."""

import csv
import random
import re
import warnings

import openpyxl
import pytest

import reliakit as rk
from reliakit.cli import main
from reliakit.model.units import HOURS

pytestmark = pytest.mark.filterwarnings("error::reliakit.ModelWarning")
E = rk.Exponential
SPELLINGS = {
    "name": ["Name", "Tag", "EQUIPMENT", "Item", "ID"],
    "block": ["Block", "block", "Redundancy group"],
    "need": ["Need", "Voting"],
    "quantity": ["Quantity", "Qty", "No. of units"],
    "mttr": ["MTTR", "Repair time", "mean_time_to_repair"],
    "test": ["Test interval", "Proof test interval"],
}
UNITS = {"h": ["h", "hours", "Hrs"], "d": ["d", "days"], "yr": ["yr", "years", "a"]}


def random_table(rng):
    """Rows with their times in hours, and the system that they mean, which is built here without any reader."""
    rows, components = [], []

    def member(block, depth):
        label = f"{rng.choice(['P', 'Væske', 'K'])}-{len(rows)}"
        row = {"name": label, "block": block}
        rows.append(row)
        if depth < 2 and rng.random() < 0.35:
            start = len(rows)
            parts = [member(label, depth + 1) for _ in range(rng.randint(2, 3))]
            return vote(parts, [each for each in rows[start:] if each["block"] == label])
        row |= {"mttf": rng.randint(1, 9) * 4380, "mttr": rng.randint(1, 9) * 6, "test": rng.choice([None, 8760])}
        row["quantity"] = rng.choice([1, 1, 2, 3]) if not block else 1
        names = [f"{label} #{i + 1}" for i in range(row["quantity"])] if row["quantity"] > 1 else [label]
        tests = row["test"] and rk.Inspection(row["test"])
        components.extend(rk.Component(n, E(mean=row["mttf"]), E(mean=row["mttr"]), inspection=tests) for n in names)
        return vote(names, [row]) if len(names) > 1 else label

    def vote(parts, members):
        need = rng.choice([*range(1, len(parts)), "all"])
        for row in members:
            row["need"] = need if need == "all" else rng.choice([need, f"{need}oo{len(parts)}"])
        return rk.series(*parts) if need == "all" else rk.parallel(*parts) if need == 1 else rk.k_of_n(need, *parts)

    structure = rk.series(*[member("", 0) for _ in range(rng.randint(1, 4))])
    return rows, rk.System(structure, components, time_unit="h")


def ordinary_lines(rng, rows):
    """The rows under random headers, in random units and a random order of columns."""
    keys = rng.sample([*SPELLINGS, "mttf", "notes"], 8)
    units = {key: rng.choice(list(UNITS)) for key in ("mttf", "mttr", "test")}
    is_rate, units_in = rng.random() < 0.5, rng.choice(["header", "row", "cells"])
    words = {key: ("1/" if key == "mttf" and is_rate else "") + rng.choice(UNITS[unit]) for key, unit in units.items()}
    header = {key: rng.choice(spellings) for key, spellings in SPELLINGS.items()}
    header |= {"mttf": "Failure rate" if is_rate else "MTBF", "notes": "Remarks"}
    if units_in == "header":
        header |= {key: rng.choice(["{} ({})", "{} [{}]"]).format(header[key], word) for key, word in words.items()}

    def cell(row, key):
        value = row.get(key)
        if key in units and value:
            value = value / HOURS[units[key]]
            value = 1 / value if key == "mttf" and is_rate else value
            return (value, words[key].removeprefix("1")) if units_in == "cells" else value
        return rng.choice([None, "see the log"]) if key == "notes" else value or None

    lines = [[header[key] for key in keys], *[[words.get(key) for key in keys]] * (units_in == "row")]
    return [["Plant 7, revision B"], []] * rng.randint(0, 1) + lines + [[cell(row, k) for k in keys] for row in rows]


def saved(rng, lines, folder):
    """The lines as a workbook or a text file, and the options that a user would pass."""
    if rng.random() < 0.2:
        book = openpyxl.Workbook()
        for number, line in enumerate(lines, 1):
            for place, value in enumerate(line, 1):
                cell = book.active.cell(number, place, value[0] if isinstance(value, tuple) else value)
                cell.number_format = f'0.00 "{value[1]}"' if isinstance(value, tuple) else "General"
        book.save(folder / "t.xlsx")
        return folder / "t.xlsx"
    separator, mark = rng.choice([",.", ";,", "\t.", "\t,"])

    def text(value):
        if isinstance(value, tuple):
            return f"{text(value[0])} {value[1]}"
        return f"{value:.12e}".replace(".", mark) if isinstance(value, float) else value

    with open(folder / "t.csv", "w", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]), newline="") as file:
        csv.writer(file, delimiter=separator).writerows([text(value) for value in line] for line in lines)
    return folder / "t.csv"


def figures(system):
    return [
        x for c in system.components for x in (c.life.mean, c.repair.mean, c.inspection.every if c.inspection else 0)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_table_written_in_ordinary_ways_reads_back(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(20):
        rows, system = random_table(rng)
        back = rk.read_model(saved(rng, ordinary_lines(rng, rows), tmp_path), time_unit="h")
        assert (back.structure, back.names) == (system.structure, system.names)
        assert figures(back) == pytest.approx(figures(system), rel=1e-10)


def random_system(rng):
    """A system with any of the behaviours that a table can state, and names that a spreadsheet could mistake."""
    names = rng.sample(["=1+1", "-", "Total", "#N/A", "# 4", "@x", "007", "1.50", 'a, "b"', "'t Hof", "Ø", "x"], 8)
    laws = [rk.Weibull(shape=1.125, mean=900), rk.Lognormal(mean=8, sd=3), rk.Empirical([1.125, 7]), rk.Fixed(2.375)]
    extras = {
        "inspection": rk.Inspection(700, first=rng.random(), duration=rng.choice([2, laws[1]]), detection=0.9),
        "replacement": rng.choice([rk.Replacement(age=800, duration=5), rk.Replacement(every=900, first=100)]),
        "restoration": 0.5,
        "delay": rng.choice([4, laws[1]]),
        "costs": rk.Costs(repair=1000 * rng.random(), down=2.125),
        "down_at_start": 0.25,
        "customers": 40,
    }
    components = [rk.Component(name, E(mean=1000), E(rate=0.3)) for name in names[:3]]
    for name in names[3:]:
        some = dict(rng.sample(sorted(extras.items()), rng.randint(0, 3)))
        components.append(rk.Component(name, rng.choice([*laws, None]), rng.choice([*laws, None]), **some))
    parts = rng.sample(names, 8)
    gates = [rk.series, rk.parallel, lambda *x: rk.k_of_n(2, *x), lambda *x: rk.standby(*x, start_failure=0.125)]
    while len(parts) > 1:
        size = rng.randint(2, 3)
        may_wait = all(isinstance(part, str) for part in parts[:size])
        parts = [*parts[size:], rng.choice(gates[: 3 + may_wait])(*parts[:size])]
    factors = rng.choice([{"beta": 0.1}, {"mgl": [0.1, 0.3]}, {"alpha": [0.9, 0.075, 0.025]}])
    return rk.System(
        parts[0],
        components,
        crews=rng.choice([None, rk.Crews(2, "lifo"), [rk.Crews(1, serves=names[:2]), rk.Crews(2, serves=names[4:])]]),
        spares=[rk.Spares(rng.randint(0, 2), rng.choice([30, laws[1]]), serves=names[1:4])][: rng.randint(0, 1)],
        common_causes=[rk.CommonCause("fire", names[:3], **factors)][: rng.randint(0, 1)],
        stops_when_down=rng.random() < 0.5,
        outage_cost=rng.choice([0, 12.5]),
        time_unit=rng.choice([None, "h", "yr", "cycles", "hours"]),
    )


def quietly(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rk.ModelWarning)
        return rk.read_model(path)


@pytest.mark.parametrize(("suffix", "count"), [("csv", 40), ("xlsx", 8)])
def test_what_is_written_reads_back_equal(tmp_path, suffix, count):
    rng = random.Random(suffix)
    for _ in range(count):
        system = random_system(rng)
        rk.write_model(system, tmp_path / f"t.{suffix}")
        assert rk.read_model(tmp_path / f"t.{suffix}") == system


def test_changing_any_used_cell_changes_the_model_or_raises(tmp_path):
    rng, path, changes = random.Random(1), tmp_path / "t.csv", 0
    for _ in range(3):
        rk.write_model(random_system(rng), path)
        system = quietly(path)
        lines = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
        top = next(number for number, line in enumerate(lines) if line[:1] == ["name"])
        for number, line in enumerate(lines):
            for place, cell in enumerate(line):
                is_order = number > top and lines[top][place] == "place in block"  # only its rank counts
                is_own_label = number > top and cell.startswith(("crew ", "part "))  # only who shares it counts
                if number == top or (number < top and not place) or not cell or is_order or is_own_label:
                    continue
                words = {"all": "1", "yes": "no", "series": "block 1", "never": "5", "fifo": "lifo", "lifo": "fifo"}
                line[place] = words.get(cell) or re.sub(r"\d+|$", lambda found: "7" + found[0], cell, count=1)
                with open(path, "w", encoding="utf-8", newline="") as file:
                    csv.writer(file).writerows(lines)
                try:
                    back = quietly(path)
                    is_one_of_several = cell == "yes" and number > top  # the other rows say the same of the block
                    assert back != system or is_one_of_several or back.reading.warnings, (number, place, line)
                except rk.ModelError:
                    pass
                line[place] = cell
                changes += 1
    assert changes > 200


def test_a_users_text_stays_text(tmp_path):
    system = rk.System(rk.series("=1+1", "@x"), [rk.Component(name, E(mean=9), E(mean=1)) for name in ("=1+1", "@x")])
    for suffix in ("csv", "xlsx"):
        rk.write_model(system, tmp_path / f"t.{suffix}")
    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert (tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()[1:] == ["'=1+1,9,1", "'@x,9,1"]


@pytest.mark.parametrize("name", ["bridge", "plant", "supply_tree", "safety_function", "production_plant"])
def test_the_examples_go_through_a_workbook(tmp_path, name):
    rk.write_model(getattr(rk.examples, name)(), tmp_path / "t.xlsx")
    assert quietly(tmp_path / "t.xlsx") == getattr(rk.examples, name)()


def test_capacities_and_flows_are_written(tmp_path):
    units = [
        rk.Component(name, E(mean=9), E(mean=1), capacity=size) for name, size in zip("abc", (5, 6, 9), strict=True)
    ]
    edges = {"a": ("s", "m"), "b": ("s", "m"), "c": ("m", "t")}
    for structure in (
        rk.series(rk.total("a", "b"), "c"),
        rk.at_least(8, rk.total(*"abc")),
        rk.max_flow(edges, "s", "t"),
    ):
        rk.write_model(rk.System(structure, units), tmp_path / "t.csv")
        assert rk.read_model(tmp_path / "t.csv") == rk.System(structure, units)


@pytest.mark.parametrize(
    ("structure", "changes", "message"),
    [
        (rk.paths([["ab", "c"], ["c"]]), {}, "'c' stands in the structure more than once"),
        (rk.series("ab", "c"), {"life_trend": rk.PowerLaw(1.2, 0.2)}, "it has life_trend="),
        (rk.series("a  b", "c"), {}, "component 'a  b' would be read back as"),
    ],
)
def test_what_a_table_cannot_state_is_refused_and_nothing_is_lost(tmp_path, structure, changes, message):
    system = rk.System(structure, [rk.Component(name, E(mean=9), E(mean=1), **changes) for name in structure.names])
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(rk.ModelError, match=f"{message}.*Write it as .toml"):
        rk.write_model(system, tmp_path / "t.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_template_is_checked_without_a_warning(tmp_path, capsys):
    path = str(tmp_path / "plant.xlsx")
    assert main(["template", path]) == 0 and main(["check", path, "--strict"]) == 0
    printed = capsys.readouterr()
    assert not printed.err
    assert all(line in printed.out for line in ("compression: 1 of 2", "transmitter: 2 of 3", "sheet 'Notes'", "6-16"))
    lists = openpyxl.load_workbook(path)["Components"].data_validations.dataValidation
    assert any("2oo3" in (each.formula1 or "") for each in lists)
    assert main(["template", path]) == 2 and "already there" in capsys.readouterr().err


def test_check_takes_columns_and_suggests_them_as_flags(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("Tag,MTBF (h),Downtime\na,90,10\n")
    assert main(["check", str(tmp_path / "t.csv"), "--strict"]) == 1
    assert "--column Downtime=ignore" in capsys.readouterr().err
    assert main(["check", str(tmp_path / "t.csv"), "--strict", "--column", "Downtime=mttr (d)"]) == 0
    assert re.search(r"Downtime +mttr, in d", capsys.readouterr().out)
