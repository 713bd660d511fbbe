"""The `reliakit` command."""

import subprocess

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
        f"{runs.system_avg.mean().item():.6g}" in printed.out
        and "Ranking by barlow_proschan" in printed.out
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


def test_lab_copies_the_course_and_keeps_edits(tmp_path, monkeypatch):
    assert main(["lab", "course", "--no-launch"]) == 0
    assert len(list(tmp_path.glob("course/notebooks/0*.ipynb"))) == 7
    (tmp_path / "course/data/bridge.toml").write_text("mine")
    (tmp_path / "course/data/plant.toml").unlink()
    launched, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess,
        "Popen",
        lambda command, cwd: launched.append(command) or popen([*command[:3], "--version"], cwd=cwd),
    )
    assert main(["lab", "course"]) == 0
    assert (tmp_path / "course/data/bridge.toml").read_text() == "mine"
    assert rk.read_model("course/data/plant.toml") == rk.examples.plant()
    assert launched[0][2] == "jupyterlab" and (tmp_path / "course" / launched[0][3]).is_file()
