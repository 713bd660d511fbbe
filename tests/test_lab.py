"""`reliakit lab`: the copy of the course, and the compiling beside JupyterLab."""

import subprocess
import sys

import reliakit as rk
from reliakit.cli import main, warm_up


def test_the_course_is_copied_and_edits_are_kept(tmp_path):
    assert main(["lab", str(tmp_path), "--no-launch"]) == 0
    course = rk.examples._course()
    for pattern in ("notebooks/0*.ipynb", "notebooks/solutions/*.ipynb"):
        assert len(list(tmp_path.glob(pattern))) == len(list(course.glob(pattern))) > 0
    (tmp_path / "data/bridge.toml").write_text("mine")
    (tmp_path / "data/plant.toml").unlink()
    assert main(["lab", str(tmp_path), "--no-launch"]) == 0
    assert (tmp_path / "data/bridge.toml").read_text() == "mine"
    assert rk.read_model(tmp_path / "data/plant.toml") == rk.examples.plant()


def test_the_compiler_runs_beside_the_server_and_ends_with_it(tmp_path, monkeypatch):
    commands, processes, popen = {}, {}, subprocess.Popen
    stand_ins = {"jupyterlab": "raise SystemExit(3)", warm_up.__name__: "import time; time.sleep(600)"}

    def launch(command, **options):
        module = command[2]
        commands[module] = command
        processes[module] = popen([sys.executable, "-c", stand_ins[module]], **options)
        return processes[module]

    monkeypatch.setattr(subprocess, "Popen", launch)
    assert main(["lab", str(tmp_path)]) == 3
    assert (tmp_path / commands["jupyterlab"][3]).is_file()
    assert processes[warm_up.__name__].returncode not in (None, 0)


def test_after_the_warm_up_the_examples_compile_nothing():
    from numba.core import event

    warm_up.warm_up()
    with event.install_recorder("numba:compile") as compiled:
        for name in rk.examples.__all__:
            rk.simulate(getattr(rk.examples, name)(), horizon=50, replications=20, rng=2)
    assert compiled.buffer == []
