"""How long a report takes to open in Chromium."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.measure import Row, timed


def opening(run: Path, what: str) -> Row:
    """Until its lists are filled, in a new tab; the middle one of three times."""
    report, times = run.absolute() / "report.html", []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        )
        for page in (browser.new_page() for _ in range(3)):
            times.append(
                timed(lambda page=page: (page.goto(report.as_uri()), page.wait_for_selector("body[data-ready]")))[0]
            )
            page.close()
    return Row(f"Opening the report of {what}, {report.stat().st_size / 1e6:.1f} MB", "a limit", sorted(times)[1], 2, 1)
