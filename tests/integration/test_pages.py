import shutil
import sys
from pathlib import Path

import pytest

from tests.integration.programs import call
from tests.support import ODD_NAMES, ROOT

pytestmark = pytest.mark.integration


def test_the_ranking_searches_and_sorts_in_a_browser(oddly_named):
    from playwright.sync_api import sync_playwright

    address, faults, requests = Path(oddly_named.path, "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        )
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)

        def column(number):
            return page.locator(f"#nodes td:nth-child({number})").all_text_contents()

        assert column(2) == list(oddly_named.table("systemicness")["name"])
        page.get_by_role("button", name="Name").click()
        assert column(2) == sorted(ODD_NAMES)
        page.get_by_role("button", name="In-degree").click()
        assert list(map(int, column(3))) == sorted(oddly_named.table("systemicness")["in_degree"], reverse=True)
        page.fill("#search", "</SCRIPT>")
        assert (column(2), page.inner_text("#count")) == (["</script><b>"], "1 of 1")
        assert page.locator("b").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (faults, [url for url in requests if not url.startswith("data:")]) == ([], [address])


@pytest.mark.parametrize("notebook", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_notebooks_run_and_draw(notebook, tmp_path):
    copy = shutil.copy(notebook, tmp_path)
    call(Path(sys.executable).with_name("jupyter-execute"), "--inplace", copy, cwd=tmp_path)
    assert '"image/png"' in Path(copy).read_text()
