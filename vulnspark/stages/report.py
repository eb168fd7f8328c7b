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
    pictures, undrawn = [], list[str]()
    (run.root / "figures").delete()
    for name, entry in figures.catalogue(run).items():
        png, svg = figures.rendered(figure := figures.figure_of(run, entry))
        undrawn += figure.undrawn
        (run.root / f"figures/{name}.png").write(png)
        (run.root / f"figures/{name}.svg").write(svg)
        pictures.append(page.Picture(name, entry.section, entry.caption, svg))
    lacking = (
        f"No installed font can draw the name {name.splitlines()[0]!r}, so the PNG figures show boxes for such names. "
        "The report and the SVG figures have them. Install a font for their script, such as Noto, and empty "
        "matplotlib's cache."
        for name in undrawn[:1]
    )
    if "estimates" in run.tables:
        (run.root / "estimates.tex").write(latex.estimates_table(run.arrow("estimates").to_pandas()).encode())
    (run.root / "report.html").write(page.render(run, pictures).encode())
    run.record_report(dict(zip(["fonts"], lacking, strict=False)))
    log.info("report: done in %.1f s", time.monotonic() - began)
