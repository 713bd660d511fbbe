"""What `reliakit run` says, and the files that it writes."""

import re

import numpy as np
import pandas as pd
import pytest
from test_answers import SIGMAS, agrees, unit

import reliakit as rk
from reliakit.cli import main
from reliakit.report.digits import natural_unit, percent, rounded, with_error


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command on a system, and return what it printed, as one line, and a reader of its tables."""

    def run(system, *flags):
        rk.write_model(system, tmp_path / "m.toml")
        assert main(["run", str(tmp_path / "m.toml"), "--seed", "1", "--out", str(tmp_path), *flags]) == 0
        return " ".join(capsys.readouterr().out.split()), lambda name: pd.read_csv(tmp_path / name, index_col=0)

    return run


def test_yearly_percentiles_are_right_although_the_saved_runs_are_batched(run):
    system = rk.System("a", [unit("a", 2000, 10, costs=rk.Costs(repair=100))], outage_cost=1, time_unit="h")
    text, table = run(system, "--horizon", "10yr", "--batch", "50", "--intervals", "7")
    answers = table("answers.csv")
    assert answers.loc["downtime", ["p10", "p50", "p90"]].tolist() == pytest.approx([10.21, 38.50, 83.29], abs=2)
    assert agrees(answers.loc["failure_free"], np.exp(-4.38)) and agrees(answers.loc["cost_repair"], 435.8)
    assert "over 10 yr" in text and re.search(r"down 4[34](\.\d)? h a year", text) and "batch=50" in text
    assert re.search(r"It costs 4\d\d a year: repairs 4\d\d, system downtime 4[34]", text)


def test_downtime_comes_from_the_long_repair_and_not_the_frequent_trip(run, tmp_path):
    parts = [unit("<b>valve", 1000, 0.5), unit("compressor", 9000, 90, customers=5)]
    text, table = run(rk.System(rk.series("<b>valve", "compressor"), parts, time_unit="h"), "--horizon", "3yr")
    assert "come from compressor (95%) and <b>valve (5%)" in text
    compressor, points = table("downtime_sources.csv").loc["compressor"], table("load_points.csv").loc["compressor"]
    hours = 8760 * 90 / 9090
    assert abs(compressor.downtime - hours) < SIGMAS * compressor.downtime_stderr
    assert abs(points.hours_per_year - hours) < SIGMAS * points.hours_per_year_stderr
    assert abs(points.outages_per_year - hours / 90) < SIGMAS * points.outages_per_year_stderr
    page = (tmp_path / "report.html").read_text().partition("<body>")[2]
    assert "<b>valve" not in page and "Hours down a year" in page and page.count("How the file was read") == 1
    assert page.index("It is down") < page.index("Where the downtime comes from") < page.index("Over time")
    assert all(f"<b>{column}</b>: " in page for column in ("criticality", "barlow_proschan", "natvig", "raw"))


def test_too_few_outages_give_way_to_exact_figures(run):
    system = rk.System(rk.parallel("a", "b"), [unit("a", 1e6, 1), unit("b", 1e5, 1)], time_unit="h")
    text, _ = run(system, "--replications", "20", "--intervals", "5")
    assert "saw no outage, so these figures are the exact ones" in text
    assert "down 0.00032 s a year" in text and "once in 5,700,000 years" in text


def test_without_an_exact_answer_the_rare_event_method_steps_in(run):
    parts = [rk.Component(name, rk.Exponential(mean=1e7), rk.Fixed(10)) for name in "ab"]
    system = rk.System(rk.parallel("a", "b"), parts, crews=rk.Crews(1), time_unit="h")
    text, table = run(system, "--replications", "20", "--intervals", "5")
    assert "by the rare-event method" in text and "[a, b] (100%)" in text
    # A second failure comes within a repair with chance λd, and then half of that repair is left: U = 2λ · λd · d/2.
    assert agrees(table("summary.csv").loc["unavailability in the long run"], (10 / 1e7) ** 2)


def test_a_horizon_with_a_unit_needs_a_model_with_one(capsys):
    assert main(["run", "bridge", "--horizon", "10yr"]) == 2
    assert "no time unit" in capsys.readouterr().err


def test_digits_follow_the_error():
    assert [rounded(1234.567, margin) for margin in (0.04, 2, 50, 5000, 0)] == [
        "1,234.57",
        "1,234.6",
        "1,230",
        "1,000",
        "1,235",
    ]
    assert [percent(0.9999973, 4e-7), percent(0.99996, 0.01), percent(0.4641, 0.03)] == ["99.99973%", "99.996%", "46%"]
    assert [with_error(0.012345, 0.00004), with_error(3.21e-9, 4e-11)] == ["0.01235 ± 0.00004", "3.21e-9 ± 4e-11"]
    assert [natural_unit(2, "d"), natural_unit(0.1, "h"), natural_unit(5, "cycles")] == [
        (24, "h"),
        (60, "min"),
        (1, "cycles"),
    ]


def test_without_repair_no_length_of_outage_is_claimed(run):
    text, _ = run(rk.System("a", [unit("a", 5, None)], time_unit="yr"), "--intervals", "5", "--replications", "100")
    assert "have not ended by the horizon" in text and "An outage lasts" not in text and "once in" not in text
