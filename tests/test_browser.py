"""The explorer in a real JupyterLab, and the report offline, both in Chromium."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from reference import system_of

import reliakit as rk
from reliakit.cli import main

CURVE = "name => document.querySelector('.js-plotly-plot')?._fullData.find(trace => trace.name === name)"


@pytest.fixture
def page(request, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the 'dev' extra")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
        browser = driver.chromium.launch(executable_path=chromium, args=quiet)
        page, errors = browser.new_page(viewport={"width": 1500, "height": 1000}), []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.set_default_timeout(120_000)
        page.errors = errors
        yield page
        page.screenshot(path=Path(os.environ.get("RELIAKIT_SCREENSHOTS", tmp_path)) / f"{request.node.name}.png")
        browser.close()


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook that shows the explorer, on a server that listens on loopback only."""
    cell = nbformat.v4.new_code_cell(
        "import reliakit as rk\n\nrk.explore(rk.examples.bridge(), horizon=100, intervals=100)"
    )
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "explore.ipynb")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex()
    options = [
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
    ]
    options += [
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--ip=127.0.0.1",
        "--no-browser",
        "--LabApp.expose_app_in_browser=True",
        "--allow-root",
    ]
    folders = dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"), str(tmp_path / ".jupyter"))
    with (tmp_path / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=os.environ | folders, stderr=log
        )
    try:
        while "is running at" not in (tmp_path / "log").read_text():
            assert server.poll() is None, (tmp_path / "log").read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/doc/tree/explore.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def test_the_three_sliders_move_the_curves(page, lab, tmp_path):
    def curve():
        return page.evaluate(f"Array.from(({CURVE})('interval').y)")

    def settle(old):
        page.wait_for_function(
            f"old => {{ const y = ({CURVE})('interval')?.y; return y?.length && String(y) !== String(old) }}",
            arg=old,
        )
        page.wait_for_timeout(1000)
        page.get_by_text("refining").wait_for(state="detached")

    page.goto(lab)
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
    page.wait_for_function(
        "jupyterapp.shell.currentWidget.sessionContext.session?.kernel?.connectionStatus === 'connected'"
    )
    page.locator(".jp-Cell .cm-content").first.click()
    page.keyboard.press("Control+Enter")
    settle([])
    assert len(curve()) == 100
    page.wait_for_function(
        "document.querySelector('.js-plotly-plot')._fullData.some(t => t.xaxis === 'x2' && t.y?.length > 5)"
    )
    page.locator(".jp-OutputArea").screenshot(
        path=Path(os.environ.get("RELIAKIT_SCREENSHOTS", tmp_path)) / "explorer.png"
    )

    box = page.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 200, steps=5)
    page.mouse.up()
    ranges = "['xaxis', 'yaxis'].map(axis => document.querySelector('.js-plotly-plot')._fullLayout[axis].range)"
    page.wait_for_function(f"{ranges}[0][0] > 5")
    zoom = page.evaluate(ranges)

    for label, shift, change in (("Δ, interval length", 25, -1), ("N, intervals", 40, 1), ("M, replications", 30, 0)):
        old = curve()
        handle = page.locator(".widget-slider", has_text=label).locator(".noUi-handle").bounding_box()
        x, y = handle["x"] + handle["width"] / 2, handle["y"] + handle["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + shift, y, steps=4)
        page.mouse.up()
        settle(old)
        new = curve()
        assert (len(new) > len(old)) - (len(new) < len(old)) == change
        page.get_by_text(f"N = {len(new)}, horizon = 100,").wait_for()
    assert page.evaluate(ranges) == zoom

    # The browser sends back each value that a slider is given, and that must not count as a move.
    page.get_by_role("button", name="Use the best non-uniform grid").click()
    page.get_by_text("grid=[0.0").wait_for()
    page.wait_for_timeout(1500)
    assert page.get_by_text("grid=[0.0").count() == 1
    for label, typed, code in (("N, intervals", "300", "intervals=300,"), ("M, replications", "4000", "=4000,")):
        readout = page.locator(".widget-slider", has_text=label).locator(".widget-readout")
        readout.fill(typed)
        readout.press("Enter")
        page.get_by_text(code).wait_for()
    page.wait_for_timeout(1500)
    assert page.get_by_text("horizon=100.0, intervals=300, replications=4000,").count() == 1
    assert page.errors == [] and page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_the_report_opens_offline_and_keeps_names_as_text(page, tmp_path):
    name = "<img src=x onerror=alert(1)></script>"
    rk.write_model(system_of(rk.parallel(name, "b")), tmp_path / "m.toml")
    assert main(["run", str(tmp_path / "m.toml"), "--seed", "1", "--out", str(tmp_path)]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(address := (tmp_path / "report.html").as_uri())
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot .main-svg .trace').length > 10")
    assert page.locator("td", has_text=name).count() >= 2 and page.locator("svg text", has_text=name).count() >= 2
    assert requests == [address] and page.errors == [] and page.locator("img").count() == 0
