"""`run` and `demo`: every stage in order."""

import logging
from functools import partial
from importlib.resources import as_file, files
from typing import TYPE_CHECKING

from vulnspark.config.settings import Settings
from vulnspark.graph.weights import read_weights, weights_of
from vulnspark.protection.lists import check_policies, levels_of
from vulnspark.rundir.kind import RunKind
from vulnspark.stages.fit.stage import check_fit, fit
from vulnspark.stages.impact.stage import keep_advisories
from vulnspark.stages.ingest import ingest
from vulnspark.stages.inputs import Inputs
from vulnspark.stages.policy.stage import policy
from vulnspark.stages.report import report
from vulnspark.stages.risk import risk
from vulnspark.stages.simulate import simulate
from vulnspark.study import Study, stored
from vulnspark.text.layout import find_column

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

    from vulnspark.graph.build import BuiltGraph

BUNDLED = "debian-12-main-amd64.Packages.xz"
BUNDLED_LABEL = "Debian 12.15 main, amd64 (index of 2026-07-11)"

log = logging.getLogger(__name__)


def run(study: Study, inputs: Inputs, label: str | None = None) -> None:
    """A model that cannot be simulated costs only its own results."""

    check_policies(study.settings.policy.policies)
    weighted = sorted({asked for asked in (study.settings.risk.weights, study.settings.policy.weights) if asked})

    def accept(graph: "BuiltGraph") -> None:
        """Settings that a later stage would refuse are refused now, while an earlier run is still whole."""
        shape, settings = graph.shape, study.settings
        if _has_models(settings, graph.kind):
            check_fit(settings, shape.nodes, shape.edges, graph.tables["nodes"].columns, len(graph.covariates))
        levels_of(settings.policy, shape.nodes, 0, 1.0 if settings.policy.effort else None)
        if settings.policy.effort:
            find_column(settings.policy.effort, graph.tables["nodes"].columns[2:], "--effort", "The nodes table")
        for drawing in (settings.simulate, settings.policy):
            stored.given_coefficients(study, drawing, tuple(graph.covariates))
        nodes = graph.tables["nodes"]
        for asked in weighted:
            read_weights(
                asked, nodes.columns, partial(_columns, study, nodes), graph.spelling, graph.kind.has_applications
            )

    if advisories := study.settings.impact.advisories:
        study.locate(advisories).files()  # a wrong path is refused before any work
    ingest(study, inputs, label, accept)
    # An ingest that is up to date has not called `accept`.
    for drawing in (study.settings.simulate, study.settings.policy):
        stored.given_coefficients(study, drawing)
    for asked in weighted:
        weights_of(study.run, asked)
    if advisories:
        keep_advisories(study)
    else:
        study.run.remove("impact")
    if _has_models(study.settings, study.run.kind):
        fit(study)
        simulate(study, allow_none=True)
    else:
        study.run.remove("fit")
    risk(study)
    policy(study, allow_none=True)
    if study.run.has_report():
        log.info("report: up to date")
    else:
        report(study)


def _has_models(settings: Settings, kind: RunKind) -> bool:
    """Return whether `run` fits models. Where they do not suit the kind of run, they have to be asked for."""
    return settings.fit.models != ["none"] and (kind.suits_models or "models" in settings.fit.model_fields_set)


def _columns(study: Study, nodes: "DataFrame", names: list[str]) -> "pa.Table":
    from vulnspark.cluster.scratch import column

    return study.scratch.save(nodes.select("node", *map(column, names))).arrow().sort_by("node")


def demo(study: Study) -> None:
    with as_file(files("vulnspark") / "data" / BUNDLED) as path:
        run(study, Inputs(path), label=BUNDLED_LABEL)
