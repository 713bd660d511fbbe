"""The explorer in a real JupyterLab, and its page and the report offline, all in Chromium.

Set RELIAKIT_SCREENSHOTS to a folder to keep the pictures.
"""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from itertools import zip_longest
from pathlib import Path

import nbformat
import numpy as np
import pytest
from reference import system_of

import reliakit as rk
from reliakit.cli import main

CELLS = {
    "bridge": "rk.explore(rk.examples.bridge().with_crews(rk.Crews(5)), horizon=100)",
    "ageing": "rk.explore(rk.examples.ageing(), horizon=200, replications=200)",
    "maintained": """
def build(age, name="<img src=x onerror=alert(1)> $a$"):
    pump = rk.Component(
        name, rk.Weibull(shape=2.5, scale=1000), rk.Exponential(mean=24),
        replacement=rk.Replacement(age=age, duration=4), costs=rk.Costs(repair=5000, replacement=1000),
    )
    valve = rk.Component("valve", rk.Exponential(mean=2000), rk.Fixed(0), inspection=rk.Inspection(250))
    return rk.System(rk.series(name, "valve"), [pump, valve], time_unit="h")
rk.explore(build, age=(200, 900), horizon=2000)""",
    "set from code": """
explorer = rk.explore(rk.examples.bridge(), horizon=100)
step, intervals, replications = explorer.controls.step, explorer.controls.intervals, explorer.controls.replications
intervals.max, intervals.description, intervals.style.handle_color = 5000, "Points", "red"
replications.max, replications.continuous_update = 2, False
step.disabled, step.readout = True, False
explorer""",
}
PATIENCE = 120  # seconds; the first run compiles
LOOKS = [(860, "Light"), (860, "Dark"), (1280, "Dark"), (1280, "Light")]
FIGURE_STATE = """plot => ({
    title: plot.layout.title?.text ?? "", width: plot._fullLayout.width, ink: plot._fullLayout.font.color,
    x: plot._fullLayout.xaxis.range, y: plot._fullLayout.yaxis.range,
    error_ticks: plot.querySelectorAll('.y2tick').length,
    curves: Object.fromEntries(plot._fullData.filter(trace => trace.visible === true).map(
        trace => [(trace.xaxis === 'x2' ? 'error of ' : '') + trace.name, Array.from(trace.y)])),
})"""


def keep_picture(page, name):
    if "RELIAKIT_SCREENSHOTS" in os.environ:
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        page.evaluate("document.querySelector('.reliakit-explorer')?.scrollIntoView()")
        page.screenshot(path=Path(os.environ["RELIAKIT_SCREENSHOTS"]) / f"{name}.png")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the 'dev' extra")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
        browser = driver.chromium.launch(executable_path=chromium, args=quiet)
        yield browser
        browser.close()


def watched_page(browser):
    """A page of a projector's size, whose `errors` are those of its console."""
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(error.stack or str(error)))
    page.on("console", lambda message: page.errors.append(message.text) if message.type == "error" else None)
    page.set_default_timeout(1000 * PATIENCE)
    return page


@pytest.fixture
def offline(browser):
    page = watched_page(browser)
    page.requests = []
    page.on("request", lambda request: page.requests.append(request.url))
    page.context.set_offline(True)
    yield page
    page.close()


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """JupyterLab with a notebook of the `CELLS`, on a server that listens on loopback only."""
    folder = tmp_path_factory.mktemp("lab")
    sources = [f"import reliakit as rk\n{source}" for source in CELLS.values()]
    hidden_source = {"jupyter": {"source_hidden": True}}
    cells = [nbformat.v4.new_code_cell(source, metadata=hidden_source) for source in sources]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "explore.ipynb")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex()
    options = [
        "--ip=127.0.0.1",
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--no-browser",
        "--allow-root",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.expose_app_in_browser=True",
    ]
    homes = dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"), str(folder / ".jupyter"))
    environment = os.environ | homes | {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}
    settings = folder / ".jupyter/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    with (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "jupyterlab", *options]
        server = subprocess.Popen(command, cwd=folder, env=environment, stderr=log)
    try:
        while "is running at" not in (folder / "log").read_text():
            assert server.poll() is None, (folder / "log").read_text()
            time.sleep(0.1)
        page = watched_page(browser)
        page.folder = folder
        page.goto(f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.connectionStatus === 'connected' && {kernel}.status === 'idle'")
        # An error in a widget's callback reaches neither a cell nor the server's log, only this channel.
        page.evaluate(
            f"""{kernel}.iopubMessage.connect((_, {{header, content}}) => {{
                if (header.msg_type === 'error' || content.name === 'stderr') console.error(JSON.stringify(content))
            }})"""
        )
        yield page
        page.close()
    finally:
        server.terminate()
        server.wait(60)


class Lecturer:
    """Runs one of the `CELLS`, and uses its explorer with the mouse and the keyboard."""

    def __init__(self, page, name):
        self.page, self.name = page, name
        page.evaluate(
            """async place => {
                await jupyterapp.commands.execute('notebook:clear-all-cell-outputs');
                jupyterapp.shell.currentWidget.content.activeCellIndex = place;
                await jupyterapp.commands.execute('notebook:run-cell');
            }""",
            list(CELLS).index(name),
        )
        self.explorer = page.locator(".reliakit-explorer")
        self.explorer.locator(".js-plotly-plot .main-svg").first.wait_for()
        self.until(lambda figure: "error of interval" in figure["curves"])

    def until(self, condition, words=""):
        """The figure, once the kernel is idle, the condition holds and the words are on show."""
        deadline = time.monotonic() + PATIENCE
        while True:
            is_idle, text, figure = self.explorer.evaluate(
                f"""explorer => [
                    [...explorer.querySelectorAll('button')].find(button => button.textContent === 'Stop')?.disabled,
                    explorer.textContent, ({FIGURE_STATE})(explorer.querySelector('.js-plotly-plot'))]"""
            )
            assert self.page.errors == []
            if is_idle and words in text and condition(figure):
                self.figure = figure
                return figure
            assert time.monotonic() < deadline, (words, figure["title"], list(figure["curves"]), text[-900:])
            self.page.wait_for_timeout(30)

    def reads(self, words):
        return self.until(lambda _: True, words)

    def changes(self, curve, words=""):
        before = self.figure["curves"].get(curve)
        return self.until(lambda figure: figure["curves"].get(curve) != before, words)

    def control(self, label):
        return self.explorer.get_by_label(label, exact=True)

    def press(self, label):
        self.explorer.get_by_role("button", name=label, exact=True).click()

    def type(self, label, text):
        self.control(label).fill(text)
        self.control(label).press("Enter")

    def drag(self, label, share):
        self.control(label).scroll_into_view_if_needed()
        box = self.control(label).bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + 8 + share * (box["width"] - 16), box["y"] + box["height"] / 2, steps=2)
        self.page.mouse.up()

    def in_the_figure(self, right, down):
        box = self.explorer.locator(".nsewdrag").first.bounding_box()
        return box["x"] + right, box["y"] + down

    def zoom(self):
        self.page.mouse.move(*self.in_the_figure(100, 40))
        self.page.mouse.down()
        self.page.mouse.move(*self.in_the_figure(300, 150), steps=3)
        self.page.mouse.up()
        return self.until(lambda figure: figure["x"][0] > 5)

    def picture(self, name):
        keep_picture(self.page, f"{self.name}_{name}")

    def look(self, width, theme):
        """Change the window's width and the theme, and see that the figure follows."""
        self.page.set_viewport_size({"width": width, "height": 720})
        if self.page.evaluate("document.body.dataset.jpThemeName") != f"JupyterLab {theme}":
            self.page.evaluate(f"jupyterapp.commands.execute('apputils:change-theme', {{theme: 'JupyterLab {theme}'}})")
        ink = "#eeeeee" if theme == "Dark" else "#222222"
        room = "explorer => explorer.getBoundingClientRect().right < innerWidth ? explorer.clientWidth : 0"
        self.until(lambda figure: figure["ink"] == ink and abs(figure["width"] - self.explorer.evaluate(room)) < 8)

    def use_the_sliders(self, horizon):
        axis = self.figure["y"]
        self.drag("N, intervals", 5 / 12)
        self.changes("interval", f"N = 20, horizon = {horizon},")
        self.drag("Δ, interval length", 3 / 12)
        self.until(lambda figure: len(figure["curves"]["interval"]) == 200, f"Δ = {horizon / 200:g}, N = 200,")
        self.drag("M, replications", 5 / 12)
        self.changes("interval", "replications=500,")
        assert self.figure["y"] == axis
        self.type("M, replications, typed", "300")
        self.changes("interval", "replications=300,")
        self.control("Hold fixed").select_option("Δ")
        self.type("Horizon = N·Δ", str(horizon // 2))
        self.reads(f"N = 100, horizon = {horizon // 2},")
        self.control("Hold fixed").select_option("horizon")
        self.press("New seed")
        self.changes("interval")

    def use_the_curves(self):
        for curve, name in (("smoothed",) * 2, ("interval",) * 2, ("pointwise",) * 2, ("band", "95% band")):
            self.control(curve).click()
            self.changes(name)
        assert {"smoothed", "error of smoothed"} <= set(self.figure["curves"])
        assert self.explorer.locator("tr[data-curve=smoothed]").count() == 1
        self.control("Smoother").select_option("exponential")
        self.changes("smoothed")
        self.type("Window", "3")
        self.changes("smoothed")
        for curve in ("analytic", "interval", "pointwise", "band", "smoothed"):
            self.control(curve).click()
        self.until(lambda figure: "95% band" in figure["curves"] and not {"smoothed", "analytic"} & {*figure["curves"]})
        self.control("analytic").click()
        self.press("Keep this curve")
        self.until(lambda figure: any(name.startswith("kept") for name in figure["curves"]))
        self.press("Clear kept")
        self.until(lambda figure: not any(name.startswith("kept") for name in figure["curves"]))
        self.press("Fit the axis")

    def use_the_history(self):
        self.control("in").select_option("one history")
        self.changes("the history", "shaded area")
        assert {"Δ marks", "area in each interval", "pointwise: value at a mark"} <= set(self.figure["curves"])
        self.type("number", "3")
        self.until(lambda figure: figure["title"].endswith("history 3"))
        self.picture("history")
        self.control("in").select_option("the curves")
        self.changes("interval")

    def use_the_advice(self):
        self.press("Use the best non-uniform grid")
        self.changes("interval")
        self.picture("advice")
        self.type("N, intervals, typed", "1")
        self.changes("interval", "N = 1,")
        self.press("Use the best Δ")
        self.changes("interval")

    def step_through_show(self):
        """Every quantity, while the window's width and the theme go through all their combinations."""
        quantities = self.control("Show").locator("option").all_inner_texts()
        for quantity, look in zip_longest([*quantities[1:], quantities[0]], LOOKS):
            title = self.figure["title"]
            self.control("Show").select_option(label=quantity)
            self.until(
                lambda figure, title=title: figure["title"] != title and "error of present Δ" in figure["curves"]
            )
            if look:
                self.look(*look)
            assert self.figure["error_ticks"] >= 2 and np.isfinite(self.figure["curves"]["95% band"]).all()
            self.picture(re.sub(r"\W+", "_", quantity))
        self.control("of").select_option(index=0)
        self.until(lambda figure: "component" not in figure["title"])
        self.control("of").select_option(index=1)
        self.until(lambda figure: "of component" in figure["title"])

    def use_everything(self, horizon):
        self.picture("opening")
        top = self.explorer.bounding_box()["y"]
        table = self.explorer.locator("table").bounding_box()
        assert table["y"] + table["height"] - top < self.page.locator(".jp-Notebook").bounding_box()["height"]
        self.use_the_sliders(horizon)
        self.use_the_curves()
        self.use_the_history()
        self.use_the_advice()
        self.step_through_show()

    def finds_no_error(self):
        assert self.page.errors == [] and self.explorer.locator(".reliakit-problem, img").count() == 0
        assert not re.search(r"Traceback|\[E |Error", (self.page.folder / "log").read_text())


def test_the_bridge_with_crews(lab):
    lecturer = Lecturer(lab, "bridge")
    assert lecturer.figure["y"][1] > 1  # the whole transient
    axis = lecturer.figure["y"]
    lecturer.zoom()
    lab.mouse.dblclick(*lecturer.in_the_figure(50, 50))
    assert lecturer.until(lambda figure: figure["x"] == [0, 100])["y"] == pytest.approx(axis)
    zoomed = lecturer.zoom()
    lecturer.press("New seed")
    assert lecturer.changes("interval")["x"] == zoomed["x"]
    lecturer.press("Fit the axis")
    lecturer.until(lambda figure: figure["x"] == [0, 100])

    lecturer.use_everything(100)
    lecturer.type("Crews", "1")
    lecturer.reads("rk.Crews(1, 'fifo')")
    lecturer.control("Policy").select_option("lifo")
    lecturer.reads("rk.Crews(1, 'lifo')")
    lecturer.type("M, replications, typed", "10000000")
    lecturer.explorer.get_by_text("refining").wait_for()
    lecturer.press("Stop")
    lecturer.reads("Stopped.")
    lecturer.finds_no_error()


def test_the_ageing_example(lab):
    lecturer = Lecturer(lab, "ageing")
    lecturer.use_everything(200)
    lecturer.control("Clock").select_option("local")
    lecturer.changes("interval", "clock='local'")
    lecturer.finds_no_error()


def test_a_maintained_pump_with_a_slider_for_its_age(lab):
    lecturer = Lecturer(lab, "maintained")
    lecturer.use_everything(2000)
    lecturer.control("Show").select_option("cost")
    lecturer.until(lambda figure: "ost" in figure["title"])
    lecturer.press("Keep this curve")
    lecturer.drag("age", 0)
    lecturer.changes("95% band", "build(age=200)")
    assert "kept: age = 540" in lecturer.figure["curves"]
    lecturer.picture("kept")
    lecturer.finds_no_error()


def test_the_exported_page_works_offline(offline, tmp_path):
    name = "<img src=x onerror=alert(1)></script>"
    explorer = rk.explore(system_of(rk.parallel(name, "b")), horizon=100, replications=100)
    explorer.controls.component.value = 0
    path = explorer.to_html(tmp_path / "page.html")
    assert path.stat().st_size < 12e6

    def figure(words):
        offline.get_by_text(words).wait_for()
        return offline.locator(".js-plotly-plot").evaluate(FIGURE_STATE)

    offline.goto(path.as_uri())
    opening = figure("N = 100, horizon = 100, M = 100")
    offline.get_by_label("Δ, interval length").press("ArrowRight")
    offline.get_by_label("M, replications").press("ArrowRight")
    moved = figure("N = 50, horizon = 100, M = 200")
    runs = rk.simulate(rk.system_of(explorer.runs), horizon=100, intervals=50, replications=200, rng=1)
    for method in ("interval", "pointwise"):
        np.testing.assert_allclose(moved["curves"][method], rk.availability(runs, method, name).estimate)
    assert moved["y"] == opening["y"] and moved["error_ticks"] >= 2 and "smoothed" not in moved["curves"]
    keep_picture(offline, "page")

    offline.get_by_label("one history").check()
    np.testing.assert_array_equal(figure("shaded area")["curves"]["pointwise: value at a mark"], runs.state[0, :, 0])
    offline.emulate_media(color_scheme="dark")
    offline.set_viewport_size({"width": 600, "height": 900})
    offline.wait_for_function(f"""(figure => figure.ink === '#eeeeee' && figure.width < 600)(
        ({FIGURE_STATE})(document.querySelector('.js-plotly-plot')))""")
    keep_picture(offline, "page_dark")
    assert offline.requests == [path.as_uri()] and offline.errors == [] and offline.locator("img").count() == 0


def test_the_report_opens_offline_and_keeps_names_as_text(offline, tmp_path):
    name = "<img src=x onerror=alert(1)></script>"
    rk.write_model(system_of(rk.parallel(name, "b")), tmp_path / "m.toml")
    assert main(["run", str(tmp_path / "m.toml"), "--seed", "1", "--out", str(tmp_path)]) == 0
    address = (tmp_path / "report.html").as_uri()
    offline.goto(address)
    offline.wait_for_function("document.querySelectorAll('.js-plotly-plot .main-svg .trace').length > 10")
    assert offline.locator("td", has_text=name).count() >= 2 and offline.locator("svg text", has_text=name).count() >= 2
    assert offline.requests == [address] and offline.errors == [] and offline.locator("img").count() == 0


def test_sliders_that_were_set_from_code(lab):
    lecturer = Lecturer(lab, "set from code")
    lecturer.reads("replications=100,")
    assert lecturer.control("Δ, interval length").is_disabled()
    assert lecturer.control("Δ, interval length, typed").is_hidden()
    lecturer.drag("Points", 1)
    lecturer.reads("intervals=5000,")
    lecturer.drag("M, replications", 0)
    lecturer.reads("replications=10,")
    lecturer.type("M, replications, typed", "300")
    lecturer.reads("replications=100,")
    assert lecturer.control("M, replications, typed").input_value() == "100"
    lecturer.picture("sliders")
