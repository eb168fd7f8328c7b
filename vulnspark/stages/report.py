"""`report`: the HTML page, its figures as files, and the estimates for LaTeX."""

import logging
import time

from vulnspark.stages.study import Study

log = logging.getLogger(__name__)


def report(study: Study) -> None:
    from vulnspark.reporting import figures, latex, page

    run, began = study.run, time.monotonic()
    study.cluster.progress("report", 0, 0)
    run.require("ingest")
    drawn = {}
    (run.root / "figures").delete()
    for name in figures.available(run):
        png, drawn[name] = figures.rendered(figures.draw(run, name))
        (run.root / f"figures/{name}.png").write(png)
        (run.root / f"figures/{name}.svg").write(drawn[name])
    if "estimates" in run.tables:
        (run.root / "estimates.tex").write(latex.estimates_table(run.arrow("estimates").to_pandas()).encode())
    (run.root / "report.html").write(page.render(run, drawn).encode())
    log.info("report: done in %.1f s", time.monotonic() - began)
