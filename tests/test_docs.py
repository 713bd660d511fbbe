"""The code in the manual runs, and every public name is described in it."""

import re
import shutil
from pathlib import Path

import plotly.graph_objects as go
import pytest

import reliakit as rk

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(go.Figure, "show", lambda self: None)
    for language, code in re.findall(r"```(python|toml)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            Path("model.toml").write_text(code, encoding="utf-8")
            assert rk.read_model("model.toml").names
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#:]+)[)#]", text))


def test_every_public_name_has_a_docstring_and_a_place_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for module in (rk, rk.analytic, rk.plot, rk.examples):
        for name in module.__all__:
            assert len(getattr(module, name).__doc__) > 30 and re.search(rf"[`.]{name}\b", manual), name
