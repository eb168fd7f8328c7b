"""`report`: the HTML page, its figures as files, and the estimates for LaTeX."""

import logging
import time

from vulnspark.notes.counts import MissingFont
from vulnspark.study import Study

log = logging.getLogger(__name__)


def report(study: Study) -> None:
    from vulnspark.reporting import figures, latex, page

    run, began = study.run, time.monotonic()
    study.cluster.progress("report", 0, 0)
    run.require("ingest")
    pictures, undrawn = [], list[str]()
    (run.root / "figures").delete()
    for name, entry in figures.catalogue(run).items():
        png, svg = figures.rendered(figure := figures.figure_of(run, entry))
        undrawn += figure.undrawn
        (run.root / f"figures/{name}.png").write(png)
        (run.root / f"figures/{name}.svg").write(svg)
        pictures.append(page.Picture(name, entry.section, entry.caption, svg))
    if "estimates" in run.tables:
        (run.root / "estimates.tex").write(latex.estimates_table(run.arrow("estimates").to_pandas()).encode())
    (run.root / "report.html").write(page.render(run, pictures).encode())
    run.record_report([MissingFont(undrawn[0].splitlines()[0])] if undrawn else [])
    log.info("report: done in %.1f s", time.monotonic() - began)
