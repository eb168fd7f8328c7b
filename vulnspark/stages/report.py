"""`report`: the HTML page, its figures as files, and the estimates for LaTeX."""

import logging
import time

from vulnspark.study import Study

log = logging.getLogger(__name__)


def report(study: Study) -> None:
    from vulnspark.reporting import figures, latex, page

    run, began = study.run, time.monotonic()
    study.cluster.progress("report", 0, 0)
    run.require("ingest")
    pictures = []
    (run.root / "figures").delete()
    for name, entry in figures.catalogue(run).items():
        png, svg = figures.rendered(figures.figure_of(run, entry))
        (run.root / f"figures/{name}.png").write(png)
        (run.root / f"figures/{name}.svg").write(svg)
        pictures.append(page.Picture(name, entry.section, entry.caption, svg))
    if "estimates" in run.tables:
        (run.root / "estimates.tex").write(latex.estimates_table(run.arrow("estimates").to_pandas()).encode())
    (run.root / "report.html").write(page.render(run, pictures).encode())
    log.info("report: done in %.1f s", time.monotonic() - began)
