"""The commands `run` and `demo`, which go through every stage in order."""

import logging
from functools import partial
from importlib.resources import as_file, files
from typing import TYPE_CHECKING

from vulnspark.config.settings import Settings
from vulnspark.errors import InputError
from vulnspark.graph.weights import NodeColumns, read_weights, weights_of
from vulnspark.protection.budgets import budgets_by_level
from vulnspark.protection.policies import check_policies
from vulnspark.rundir.kind import RunKind
from vulnspark.stages.fit.stage import check_fit, fit
from vulnspark.stages.impact.evidence import read_since, read_vex
from vulnspark.stages.impact.stage import check_has_findings, flags_for_findings, keep_advisories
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

    from vulnspark.graph.build import BuiltGraph

BUNDLED = "debian-12-main-amd64.Packages.xz"
BUNDLED_LABEL = "Debian 12.15 main, amd64 (index of 2026-07-11)"
"""The name by which the bundled file is shown."""

log = logging.getLogger(__name__)


def run(study: Study, inputs: Inputs, label: str | None = None) -> None:
    """Run every stage in order, and write the report. `label` is the name by which the input is shown.

    Settings are checked as early as they can be, so that a mistake does not cost the results of an earlier run. A
    model whose networks cannot be drawn loses only its own results.
    """
    settings = study.settings
    check_policies(settings.policy.policies)
    _check_files_of_impact(study)

    ingest(study, inputs, label, accept=partial(_check_settings_suit_graph, study))
    _check_files_and_weights(study)  # An ingest that was up to date has checked nothing.

    if settings.impact.advisories:
        keep_advisories(study)
    else:
        study.run.remove("impact")
    if _fits_models(settings, study.run.kind):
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


def demo(study: Study) -> None:
    """Run every stage on the bundled Debian graph."""
    with as_file(files("vulnspark") / "data" / BUNDLED) as path:
        run(study, Inputs(path), label=BUNDLED_LABEL)


def _check_files_of_impact(study: Study) -> None:
    """Raise an InputError if the path of the advisories is wrong, or if --vex or --since cannot be used."""
    settings = study.settings.impact
    flags = flags_for_findings(settings)
    if flags and not settings.advisories:
        raise InputError(f"{flags[0]} needs advisories. Pass --advisories PATH.")
    if settings.advisories:
        study.locate(settings.advisories).files()
    read_vex(settings, study.locate)
    read_since(settings, study.locate)


def _check_settings_suit_graph(study: Study, graph: "BuiltGraph") -> None:
    """Raise the InputError that a later stage would raise for this graph, before the graph replaces an earlier one."""
    from vulnspark.cluster.scratch import column

    settings = study.settings
    nodes = graph.tables["nodes"]
    check_has_findings(graph.kind, settings.impact, flags_for_findings(settings.impact))
    if _fits_models(settings, graph.kind):
        check_fit(settings, graph.shape.nodes, graph.shape.edges, nodes.columns, len(graph.covariates))

    # The total effort is not known yet. Any total will do to say that budgets are not numbers of nodes.
    total_effort = 1.0 if settings.policy.effort else None
    budgets_by_level(settings.policy, graph.shape.nodes, 0, total_effort)
    if settings.policy.effort:
        input_columns = [name for name in nodes.columns if name not in ("node", "name")]
        find_column(settings.policy.effort, input_columns, "--effort", "The nodes table")

    for drawing in (settings.simulate, settings.policy):
        stored.given_coefficients(study, drawing, tuple(graph.covariates))

    def read_columns(names: list[str]) -> "pa.Table":
        return study.scratch.save(nodes.select("node", *map(column, names))).arrow().sort_by("node")

    for name in _weight_columns(settings):
        read_weights(name, NodeColumns(nodes.columns, read_columns, graph.spelling), graph.kind)


def _check_files_and_weights(study: Study) -> None:
    """Raise an InputError if the --estimates or the --weights do not suit the run's graph."""
    for drawing in (study.settings.simulate, study.settings.policy):
        stored.given_coefficients(study, drawing)
    for name in _weight_columns(study.settings):
        weights_of(study.run, name)


def _weight_columns(settings: Settings) -> list[str]:
    return sorted({name for name in (settings.risk.weights, settings.policy.weights) if name})


def _fits_models(settings: Settings, kind: RunKind) -> bool:
    """Return whether `run` fits models. Where they do not suit the kind of run, they have to be asked for."""
    if settings.fit.models == ["none"]:
        return False
    return kind.suits_models or "models" in settings.fit.model_fields_set
