"""The stage `report`: write the HTML page, its figures as files, and the estimates for LaTeX."""

import logging
import time

from vulnspark.notes.counts import MissingFont
from vulnspark.notes.note import Note
from vulnspark.study import Study

log = logging.getLogger(__name__)


def report(study: Study) -> None:
    """Write report.html, figures/ and estimates.tex into the run directory, from whichever stages it has."""
    from vulnspark.reporting import figures, latex, page  # Matplotlib takes a while to import.

    run = study.run
    began = time.monotonic()
    study.cluster.progress.step("report")
    run.require("ingest")

    (run.root / "figures").delete()
    pictures = []
    labels_without_font: list[str] = []
    for name, spec in figures.catalogue(run).items():
        figure = figures.figure_of(run, spec)
        labels_without_font += figure.labels_without_font
        png, svg = figures.as_png_and_svg(figure)
        (run.root / f"figures/{name}.png").write(png)
        (run.root / f"figures/{name}.svg").write(svg)
        pictures.append(page.Picture(name, spec.section, spec.caption, svg))

    if "estimates" in run.tables:
        (run.root / "estimates.tex").write(latex.estimates_table(run.arrow("estimates").to_pandas()).encode())
    (run.root / "report.html").write(page.render(run, pictures).encode())

    notes: list[Note] = []
    if labels_without_font:
        notes.append(MissingFont(labels_without_font[0].splitlines()[0]))
    run.record_report(notes)
    log.info("report: done in %.1f s", time.monotonic() - began)
