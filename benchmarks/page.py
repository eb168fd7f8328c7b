"""Measure how long a report takes to open in Chromium."""

import shutil
import statistics
from functools import partial
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.measure import Row, timed

_LIMIT_SECONDS = 2
"""The longest that a report should take to open."""


def opening(run: Path, subject: str) -> Row:
    """Return the row on opening a run's report, whose label calls it "the report of `subject`".

    The time is the median of three, each in a new tab and until the report's lists are filled.
    """
    report = run.absolute() / "report.html"
    times = []
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        for _ in range(3):
            page = browser.new_page()
            times.append(timed(partial(_open_until_ready, page, report)).seconds)
            page.close()
    work = f"Opening the report of {subject}, {report.stat().st_size / 1e6:.1f} MB"
    return Row.against_limit(work, statistics.median(times), _LIMIT_SECONDS)


def _open_until_ready(page: Page, report: Path) -> None:
    """Load the report, and wait until its scripts mark it as ready."""
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-ready]")
