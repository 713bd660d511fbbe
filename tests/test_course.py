"""Every notebook of the course runs, looks as if it has, and has a worked solution for each exercise."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

COURSE = Path(__file__).parents[1] / "notebooks"
LESSONS = sorted(COURSE.glob("*.ipynb"))
SOLUTIONS = sorted(COURSE.glob("solutions/*.ipynb"))


def short_name(path):
    return path.relative_to(COURSE).with_suffix("").as_posix()


def prose(path):
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")


@pytest.fixture(scope="module")
def kernel():
    """One kernel for all notebooks, since starting one takes longer than most of them do."""
    client = NotebookClient(new_notebook(), kernel_name="python3", timeout=300)
    with client.setup_kernel():
        yield client


def signs_of_failure(kernel, folder, sources):
    """Run cells in an empty namespace, and list what a student would see in red. An exception is raised."""
    fresh_start = f"%reset -f\n__import__('os').chdir({str(folder)!r})"
    kernel.nb = new_notebook(cells=[new_code_cell(source) for source in (fresh_start, *sources)])
    kernel.reset_execution_trackers()
    signs = []
    for index, cell in enumerate(kernel.nb.cells):
        kernel.execute_cell(cell, index)
        signs += [output.text for output in cell.outputs if output.get("name") == "stderr"]
    if any(widget.get("bar_style") == "danger" for widget in kernel.widget_state.values()):
        signs.append("a red progress bar")
    return signs


@pytest.mark.parametrize("path", LESSONS + SOLUTIONS, ids=short_name)
def test_a_notebook_runs_and_no_cell_looks_failed(kernel, path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells), "clear the outputs"
    assert signs_of_failure(kernel, path.parent, [cell.source for cell in cells]) == []


@pytest.mark.parametrize(
    ("source", "sign"),
    [
        ("import warnings; warnings.warn('look out')", "look out"),
        ("from tqdm.notebook import tqdm; tqdm(total=2).close()", "a red progress bar"),
    ],
)
def test_a_cell_that_looks_failed_is_noticed(kernel, tmp_path, source, sign):
    assert sign in "".join(signs_of_failure(kernel, tmp_path, [source]))


@pytest.mark.parametrize("path", LESSONS, ids=short_name)
def test_each_exercise_has_a_solution(path):
    exercises = re.findall(r"^(\d+)\. ", prose(path).partition("## Exercises")[2], re.MULTILINE)
    solved = re.findall(r"^## Exercise (\d+)", prose(COURSE / "solutions" / path.name), re.MULTILINE)
    assert exercises and solved == exercises
    assert f"(solutions/{path.name})" in prose(path)


@pytest.mark.parametrize("path", LESSONS + SOLUTIONS, ids=short_name)
def test_links_stay_inside_the_course(path):
    """`reliakit lab` copies the notebooks and their data, and not the manual."""
    for link in re.findall(r"\]\(([^)#:]+)[)#]", prose(path)):
        target = (path.parent / link).resolve()
        assert target.exists() and target.relative_to(COURSE.parent).parts[0] in ("notebooks", "data"), link
