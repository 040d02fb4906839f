"""The explorer, in a real browser."""

import shutil

import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.cli.watching import write_page
from jaxmoea.results import insight

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
in_browser = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
pytestmark = pytest.mark.xdist_group("page")
TAG = "</script><img src=x onerror=alert(1)>"
DESCRIBED = {
    "variables": {
        "size": jm.Real(1, 1000, log=True),
        "idle": jm.Real(0, 1),
        "cap": jm.Real(0, 2),
        "kind": jm.Choice(["a", TAG]),
    },
    "objectives": {"cost": "min", "life": "max"},
    "constraints": {"heat": "<= 800"},
}


def model(size, idle, cap, kind):
    return None if idle > 0.9 else {"cost": size, "life": np.log(size) + cap, "heat": size}


def result_after(count):
    optimizer = jm.Optimizer(max_evals=300, asynchronous=True, **DESCRIBED)
    u = np.random.default_rng(0).random((count, 3))
    designs = [
        {"size": 1000**a, "idle": b, "cap": min(3 * c, 2), "kind": ["a", TAG][n % 2]}
        for n, (a, b, c) in enumerate(u)
    ]
    optimizer.add(designs, [model(**design) for design in designs])
    return optimizer.result()


RESULT = result_after(200)
FRONT = RESULT.front().to_dataframe()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        options = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=options)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page. Nothing on it may go wrong, run as code, or use the network."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 1500}), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "blob:", "data:")) or faults.append(request.url),
    )

    def open_(result, **options):
        write_page(result, tmp_path, **options)
        page.goto((tmp_path / "front.html").as_uri())
        page.evaluate("ready.then(() => 0)")
        return page

    yield open_
    page.close()
    assert not faults


def exported(page):
    page.evaluate("drawing")
    with page.expect_download() as download:
        page.click("#export")
    return pd.read_csv(download.value.path())


@in_browser
def test_typed_limits_select_sort_pick_and_export(opened):
    page = opened(RESULT)
    page.get_by_label("cost max").fill("1e2")
    page.get_by_label("life min").fill("3")
    page.get_by_label("kind", exact=True).first.select_option(TAG)
    meets = (FRONT.cost <= 100) & (FRONT.life >= 3) & (FRONT.kind == TAG)
    for _ in range(2):
        page.locator("#table").get_by_role("button", name="life").click()
    table = exported(page)
    assert 2 < len(table) < len(FRONT) / 2
    assert table.life.tolist() == sorted(FRONT.life[meets], reverse=True)
    assert page.locator("#table tbody tr").count() == len(table)
    picked = RESULT.front()[meets.to_numpy()].pick()
    assert float(page.locator("tr.picked td").first.inner_text()) == pytest.approx(picked.f[0], rel=1e-5)
    page.get_by_label("cost max").fill("1,5")
    assert page.get_by_label("cost max").get_attribute("aria-invalid") == "true"
    page.click("#clear")
    assert len(exported(page)) == len(FRONT)


@in_browser
def test_a_brush_on_a_log_axis_becomes_a_limit(opened):
    page = opened(RESULT)
    box = page.locator("#parallel .axis-brush .background").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 0.3 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 0.3 * box["height"] + 1)  # where Plotly begins it
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 0.7 * box["height"], steps=4)
    page.mouse.up()
    page.wait_for_function("view.limits.size")
    low, high = (float(page.get_by_label(f"cost {side}").input_value()) for side in ("min", "max"))
    assert np.log([low, high] / FRONT.cost.min()) / np.ptp(np.log(FRONT.cost)) == pytest.approx(
        [0.3, 0.7], abs=0.03
    )
    assert exported(page).cost.tolist() == FRONT.cost[FRONT.cost.between(low, high)].tolist()


@in_browser
def test_other_trials_are_shown_on_request_with_their_reasons(opened):
    page, log = opened(RESULT), RESULT.log
    for kind in ("dominated", "infeasible", "failed"):
        page.locator("#kinds").get_by_label(kind).check()
    table = exported(page)
    assert sorted(table["size"]) == sorted(log["size"])
    assert (table.status == "failed").sum() == (log.idle > 0.9).sum() > 0
    assert set(table.reason[table.heat > 800]) == {"violates heat"}
    assert "cap is at its upper bound, 2, in" in page.inner_text("#notes")
    assert "Sobol total-effect" in page.inner_text("#method")


@in_browser
def test_an_open_page_follows_its_run_and_keeps_its_selection(opened, tmp_path):
    page = opened(result_after(30), is_live=True)
    page.get_by_label("cost max").fill("50")
    before = len(exported(page))
    write_page(RESULT, tmp_path)
    page.wait_for_function("document.getElementById('status').textContent.startsWith('200 evaluations')")
    assert page.get_by_label("cost max").input_value() == "50"
    assert before < len(exported(page)) == (FRONT.cost <= 50).sum()


@in_browser
def test_a_page_with_no_front_shows_what_was_tried(opened):
    optimizer = jm.Optimizer(max_evals=30, **DESCRIBED)
    optimizer.tell(optimizer.ask(3), [None, *[{"cost": 1, "life": 2, "heat": 900}] * 2])
    page = opened(optimizer.result())
    assert "no feasible solution" in page.inner_text("#notes")
    assert exported(page).status.tolist() == ["failed", "infeasible", "infeasible"]


def test_the_convergence_is_that_of_the_exact_hypervolume():
    curve, log = insight.convergence(RESULT._log, RESULT.front().f, RESULT._about), RESULT.log
    f, front = log[["cost", "life"]].to_numpy() * [1, -1], RESULT.front().f * [1, -1]
    reference, is_feasible = front.max(axis=0) + 0.1 * np.ptp(front, axis=0), (log.heat <= 800).to_numpy()
    exact = np.array([moocore.hypervolume(f[:n][is_feasible[:n]], ref=reference) for n in curve["evals"]])
    np.testing.assert_allclose(curve["shares"], exact / exact[-1], atol=0.01)


def test_importance_finds_the_variables_that_matter():
    found = insight.importance(RESULT._log, RESULT._about)
    assert found["variables"] == ["size", "idle", "cap", "kind"]
    variances = np.array([np.log(1000) ** 2, 0, 2**2, 0])
    np.testing.assert_allclose(found["indices"], [[1, 0, 0, 0], variances / variances.sum()], atol=0.1)


def test_only_a_bound_with_much_of_the_front_is_noted():
    (note,) = insight.bound_notes(RESULT.front().x, RESULT._about)
    assert note.startswith(
        f"cap is at its upper bound, 2, in {(FRONT.cap >= 1.98).sum()} of {len(FRONT)} designs"
    )
