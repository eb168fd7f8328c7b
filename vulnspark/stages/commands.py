"""List the commands that write a run.

Each has a small function that imports its stage only when it is called, so that other commands start quickly.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from vulnspark.config.settings import STAGES
from vulnspark.stages.inputs import Inputs

if TYPE_CHECKING:
    from vulnspark.study import Study


@dataclass(frozen=True)
class Stage:
    """How to run one command.

    `perform` does the work. `sections` are the sections of the settings that the command's options may set, and
    `defaults` are its own defaults for them. A command that `creates` may start a new run directory.
    """

    perform: Callable[["Study", Inputs], None]
    sections: tuple[str, ...] = ()
    creates: bool = False
    defaults: Mapping[str, object] = field(default_factory=dict)


def _ingest(study: "Study", inputs: Inputs) -> None:
    from vulnspark.stages.ingest import ingest

    ingest(study, inputs)


def _fit(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.fit.stage import fit

    fit(study)


def _simulate(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.simulate import simulate

    simulate(study)


def _risk(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.risk import risk

    risk(study)


def _policy(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.policy.stage import policy

    policy(study)


def _history(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.history import history

    history(study)


def _report(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.report import report

    report(study)


def _run(study: "Study", inputs: Inputs) -> None:
    from vulnspark.stages.pipeline import run

    run(study, inputs)


def _demo(study: "Study", _: Inputs) -> None:
    from vulnspark.stages.pipeline import demo

    demo(study)


TABLE = {
    "ingest": Stage(_ingest, ("ingest",), creates=True),
    "fit": Stage(_fit, ("fit",)),
    "simulate": Stage(_simulate, ("simulate",)),
    "risk": Stage(_risk, ("risk",)),
    "policy": Stage(_policy, ("policy",)),
    "history": Stage(_history, ("history",)),
    "report": Stage(_report),
    "run": Stage(_run, (*STAGES, "impact"), creates=True),
    "demo": Stage(_demo, (*STAGES, "impact"), creates=True, defaults={"draws": 16}),
}
"""Each command that writes a run, by its name."""
