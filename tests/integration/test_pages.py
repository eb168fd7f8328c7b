"""The report in a real browser, and the notebooks."""

import shutil
import sys
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import pytest

import vulnspark
from tests.integration.programs import call
from tests.registries import random_registry, write_index
from tests.support import ODD_NAMES, ROOT

pytestmark = pytest.mark.integration


@pytest.fixture
def opened():
    """A function that opens a run's report as a phone in dark mode would. The page must not log, fail or fetch."""
    from playwright.sync_api import sync_playwright

    faults = []

    def note_if_remote(request):
        if not request.url.startswith(("file:", "data:")):
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        )

        def open_report(run, fragment=""):
            page = browser.new_page(viewport={"width": 390, "height": 800}, color_scheme="dark")
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", faults.append)
            page.on("request", note_if_remote)
            page.goto(Path(run.path, "report.html").as_uri() + fragment)
            page.wait_for_selector("body[data-ready]")
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            return page

        yield open_report
    assert faults == []


def view(page, name):
    """Close any open dialog, and open that of the named package."""
    page.keyboard.press("Escape")
    page.wait_for_url(lambda url: "#" not in url)
    page.fill("#find input", name)
    page.keyboard.press("Enter")
    page.wait_for_selector("dialog[open]")


def chain(page, dependent):
    """Ask the open dialog for the chain from a dependent. Return its steps as a list, or the text in their place."""
    page.fill("dialog input", dependent)
    page.keyboard.press("Enter")
    return page.locator("#chain li").all_text_contents() or page.inner_text("#chain")


def test_the_ranking_searches_and_sorts(oddly_named, opened):
    page = opened(oddly_named)

    def column(number):
        return page.locator(f"#nodes td:nth-child({number})").all_text_contents()

    assert column(2) == list(oddly_named.table("systemicness")["name"])
    page.get_by_role("button", name="Name").click()
    assert column(2) == sorted(ODD_NAMES)
    page.get_by_role("button", name="In-degree").click()
    assert list(map(int, column(3))) == sorted(oddly_named.table("systemicness")["in_degree"], reverse=True)
    page.fill("#search", "</SCRIPT>")
    assert (column(2), page.inner_text("#count")) == (["</script><b>"], "1 of 1")
    page.locator("#nodes a").press("Enter")
    assert page.inner_text("#package-name") == "</script><b>"
    assert page.locator("b").count() == 0


def test_a_link_opens_any_name_and_the_download_keeps_it_as_text(oddly_named, opened, tmp_path):
    for name in ODD_NAMES[:4]:
        assert opened(oddly_named, "#package=" + quote(name, safe="")).inner_text("#package-name") == name
    shutil.copytree(oddly_named.path, tmp_path / "run")
    run = vulnspark.report(vulnspark.policy(tmp_path / "run", protect=[20, 100], networks="observed"))
    page = opened(run)
    assert "No list of 2 can leave less than" in page.inner_text("#protect-view")
    page.locator("#budget").press("End")
    with page.expect_download() as saving:
        page.get_by_role("button", name="Download").press("Enter")
    listed = pd.read_csv(saving.value.path(), dtype=str, keep_default_na=False)["name"]
    assert list(listed) == list(run.table("protect").query("budget == 10")["name"].replace("=1+1", "'=1+1"))


@pytest.mark.parametrize("most", [1000, 5])
def test_every_chain_is_as_short_as_impacts_or_is_said_to_be_missing(opened, tmp_path, monkeypatch, most):
    monkeypatch.setattr("vulnspark.reporting.page.page_graph.MOST_NODES", most)
    run = vulnspark.ingest(write_index(tmp_path / "index", random_registry(2, 12)), tmp_path / "run")
    page = opened(vulnspark.report(vulnspark.history(vulnspark.risk(run), budget=2)))
    table = run.table("systemicness")
    assert "hindsight" in page.inner_text("#history")
    answers = []
    for row in table[:3].itertuples():
        view(page, row.name)
        assert page.locator("dialog td:nth-child(2)").all_text_contents() == [str(n) for n in row[3:8]]
        for dependent in sorted(set(table["name"]) - {row.name}):
            shown = chain(page, dependent)
            answers.append(shown)
            expected = vulnspark.impact(run, row.name, to=dependent)["chain"]
            if isinstance(shown, list):
                assert f"of {expected['steps_away'][0]} step" in page.inner_text("#chain")
                assert (shown[0].split("@")[0], shown[-1].split("@")[0]) == (dependent, row.name)
            else:
                assert "does not hold" in shown or ("does not depend" in shown and expected.empty)
    assert any(isinstance(answer, list) for answer in answers)
    assert any("does not hold" in answer for answer in answers) == (most == 5)


def test_a_fleet_shows_each_applications_findings_and_prints_light(opened, tmp_path):
    run = vulnspark.run(ROOT / "examples/fleet/sboms", tmp_path / "run", advisories=ROOT / "examples/fleet/advisories")
    page = opened(run)
    assert "What should be upgraded first?" in page.inner_text("#findings")
    assert not run.table("exposed").empty
    page.get_by_label("Find an advisory or a CVE").fill("cve-2099-0001")
    assert page.locator("#advisories-view table").first.locator(".id").all_text_contents() == ["EXAMPLE-1"]
    page.fill("#finding-search", "CVE-2099-0002")
    assert page.locator("#finding-rows td:nth-child(3)").all_text_contents() == ["npm:template"] * 2
    for name, rows in run.table("exposed").groupby("name"):
        view(page, name)
        assert page.locator("#chains td:nth-child(2)").all_text_contents() == list(rows["chain"])
        own = run.table("findings").set_index("name").loc[[name]]
        assert page.locator("dialog td:nth-child(4)").all_text_contents() == list(own["fixed_in"])
    first_advisory = run.table("advisories").iloc[0]
    view(page, first_advisory["name"])
    assert first_advisory["id"] in page.inner_text("dialog")
    background = "getComputedStyle(document.body).backgroundColor"
    assert page.evaluate(background) == "rgb(20, 23, 27)"
    page.emulate_media(media="print")
    assert page.evaluate(background) == "rgb(255, 255, 255)"


@pytest.mark.parametrize("notebook", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_notebooks_run_and_draw(notebook, tmp_path):
    copy = shutil.copy(notebook, tmp_path)
    call(Path(sys.executable).with_name("jupyter-execute"), "--inplace", copy, cwd=tmp_path)
    assert '"image/png"' in Path(copy).read_text()
