"""The code in the manual and in the docstrings runs, links lead somewhere, and the reference is whole and current."""

import doctest
import inspect
import re
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import plotly.graph_objects as go
import pytest

import reliakit as rk

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
reference = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "make_reference.py")))
ENTRIES = list(reference.entries())

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
each_entry = pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(go.Figure, "show", lambda self: None)


def failed_examples(text, names):
    """Run the >>> lines in `names`, and return the report of those whose output is not as written."""
    test = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
    test.globs = names
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(test, out=report.append, clear_globs=False)
    return "".join(report)


@each_page
def test_a_pages_code_runs(page, users_folder):
    if page == reference.PAGE:
        pytest.skip("its examples are run from the docstrings")
    names = {}
    for language, code in re.findall(r"```(python|pycon|toml)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            report = failed_examples(code, names)
            assert not report, report
        else:
            Path("model.toml").write_text(code, encoding="utf-8")
            assert rk.read_model("model.toml").names


def without_code(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", without_code(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", without_code(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_is_current():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert is_current, "run python -m docs.make_reference"
    assert {"System.with_components", "System.with_crews", "Explorer.to_html"} <= {entry.name for entry in ENTRIES}


def missing_from_docstring(entry):
    sections = entry.sections
    listed = sections.get("Parameters", "") + "\n" + sections.get("Other Parameters", "")
    described = {name.strip(" *") for names, _, _ in reference.items(listed) for name in names.split(",")}
    missing = [argument.name for argument in entry.arguments if argument.name not in described]
    returns_nothing = inspect.isclass(entry.value) or inspect.signature(entry.value).return_annotation in (None, "None")
    if not returns_nothing and "Returns" not in sections:
        missing.append("Returns")
    if ">>>" not in sections.get("Examples", ""):
        missing.append("Examples")
    return missing


@each_entry
def test_a_docstring_has_parameters_returns_and_an_example_that_runs(entry, users_folder):
    assert missing_from_docstring(entry) == []
    report = failed_examples(entry.sections["Examples"], {"rk": rk, "np": np})
    assert not report, report


def test_a_poor_docstring_and_a_wrong_example_are_noticed():
    def double(number):
        """Twice the number."""

    assert missing_from_docstring(reference.Entry("double", double)) == ["number", "Returns", "Examples"]
    assert "Expected" in failed_examples(">>> 1 + 1\n3", {})
