"""The `reliakit` command."""

import pandas as pd
import pytest
import xarray as xr

import reliakit as rk
from reliakit.cli import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_prints_and_writes_what_simulate_gives(tmp_path, capsys):
    assert (
        main(
            [
                "run",
                "bridge",
                "--horizon",
                "50",
                "--intervals",
                "10",
                "--replications",
                "200",
                "--seed",
                "4",
                "--out",
                "a/b",
            ]
        )
        == 0
    )
    runs, out = (
        rk.simulate(rk.examples.bridge(), horizon=50, intervals=10, replications=200, rng=4, record="all"),
        tmp_path / "a/b",
    )
    xr.testing.assert_identical(rk.load(out / "runs.nc"), runs)
    printed = capsys.readouterr()
    assert (
        f"works {runs.system_avg.mean().item():.1%} of the time" in printed.out
        and "Where the downtime comes from" in printed.out
        and not printed.err
    )
    assert pd.read_csv(out / "importance.csv").natvig.tolist() == pytest.approx(rk.importance(runs).natvig.tolist())
    assert pd.read_csv(out / "availability.csv").estimate[:10].tolist() == pytest.approx(
        rk.availability(runs).estimate.values
    )
    assert pd.read_csv(out / "summary.csv", index_col=0).exact["mean outage in the long run"] == pytest.approx(8 / 13)


@pytest.mark.parametrize(("name", "curve"), [("ageing", "mean_level"), ("supply_tree", "availability")])
def test_the_other_kinds_of_example(name, curve, tmp_path):
    assert main(["run", name, "--replications", "1", "--intervals", "1"]) == 0
    assert len(pd.read_csv(tmp_path / f"out/{curve}.csv")) == 2


def test_a_table_with_options_and_a_name_like_a_formula(tmp_path, capsys):
    (tmp_path / "n.csv").write_text("name,from,to,mttf,colour\n=1+1,s,t,5,red\n@b,s,t,5,red\n")
    assert (
        main(
            [
                "run",
                "n.csv",
                "--source",
                "s",
                "--terminal",
                "t",
                "--repair",
                "fixed(1)",
                "--crews",
                "1",
                "--policy",
                "lifo",
                "--seed",
                "1",
            ]
        )
        == 0
    )
    assert rk.system_of(rk.load("out/runs.nc")).crews == rk.Crews(1, "lifo")
    assert set(pd.read_csv("out/importance.csv").component) == {"'=1+1", "'@b"}
    assert capsys.readouterr().err.startswith("reliakit: warning: column 'colour' is not understood")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run brige", "Did you mean 'bridge'?"),
        ("run none.csv", "none.csv: cannot be read"),
        ("run bridge --horizon -1", "horizon must be positive"),
        ("run bridge --horizon 1e12", "--max-events"),
        ("run bridge --replications many", "invalid float value"),
        ("run bridge --top x", "unknown option"),
        ("run bridge --out taken/x", "is not a folder"),
        ("lab taken", "taken"),
        ("", "required"),
    ],
)
def test_a_problem_is_one_line_and_a_failing_status(arguments, message, tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert (
        message in printed.err and printed.err.count("\n") == 1 and not printed.out and not (tmp_path / "out").exists()
    )


def test_the_report_holds_warnings_and_customer_indices(tmp_path):
    (tmp_path / "f.csv").write_text("name,fed by,mttf (h),mttr (h),customers,<Qty>\na,,90,10,1,2\nb,a,40,10,3,2\n")
    assert main(["run", "f.csv", "--seed", "1", "--replications", "20"]) == 0
    assert "Warning: column &#x27;&lt;Qty&gt;&#x27; is not understood" in (tmp_path / "out/report.html").read_text()
    points = pd.read_csv(tmp_path / "out/load_points.csv", index_col=0)
    with pytest.warns(rk.ModelWarning):
        exact = [rk.analytic.availability(rk.read_model("f.csv"), 1e3, name).item() for name in "ab"]
    assert (abs(points.availability - exact) < 4 * points.availability_stderr).all()
    saidi = pd.read_csv(tmp_path / "out/summary.csv", index_col=0).loc["SAIDI (h per customer and year)"]
    assert abs(saidi.estimate - 8760 * (1 - (exact[0] + 3 * exact[1]) / 4)) < 4 * saidi.stderr


def test_a_system_too_reliable_to_simulate_gets_exact_figures(tmp_path):
    (tmp_path / "r.csv").write_text("name,block,mttf,mttr\na,p,1e7,1\nb,p,1e6,1\n")
    assert main(["run", "r.csv", "--seed", "1", "--replications", "20", "--horizon", "100"]) == 0
    exact = pd.read_csv(tmp_path / "out/summary.csv", index_col=0).exact
    assert exact["unavailability at the horizon"] == pytest.approx(1e-13, rel=1e-5, abs=0)
    table = pd.read_csv(tmp_path / "out/exact_importance.csv", index_col=0)
    assert table.birnbaum[["a", "b"]].tolist() == pytest.approx([1e-6, 1e-7], rel=1e-5)
