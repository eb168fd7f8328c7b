"""Define the commands of the command line. A command's docstring is its text in --help."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

import typer

from vulnspark.cli import gate, startup
from vulnspark.cli.display import progress_display
from vulnspark.cli.flags import settings_given, with_flags
from vulnspark.command import Command
from vulnspark.config.settings import STAGES
from vulnspark.errors import InputError
from vulnspark.notes.note import Level, at_level
from vulnspark.notes.registries import OnlyResolvedVersions
from vulnspark.stages.commands import TABLE
from vulnspark.stages.inputs import Inputs
from vulnspark.text.escape import printable
from vulnspark.version import VERSION

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
synth = typer.Typer(help="Make synthetic graphs and dumps.", no_args_is_help=True)


_SHOWN_ONLY_WITH_ROWS = ("findings", "blockers", "exposed", "upgrades", "suppressed", "unjudged", "unchecked")
"""The tables of `impact` that are left out of the terminal's output when they are empty."""

_POLICY_FLAGS_OF_REPRODUCE = ("draws", "chains", "protect", "cost", "rank_in", "chain_start", "burn_in", "interval")


class Format(StrEnum):
    """The values of --format for printed tables."""

    table = "table"
    csv = "csv"
    json = "json"


Source = Annotated[
    str, typer.Argument(metavar="INPUT", help="An edge list, a graph file, a registry's index, a dump or SBOMs.")
]
RunDirectory = Annotated[
    str, typer.Argument(metavar="RUN", help="A run directory: a local path, or a URI that Spark can write.")
]
Out = Annotated[str, typer.Option("--out", metavar="RUN", help="The run directory to make or update.")]
Folder = Annotated[str, typer.Option("--out", metavar="FOLDER", help="A new or empty folder.")]
Output = Annotated[Format, typer.Option("--format", help="csv and json print every row at full precision.")]
FailOn = Annotated[
    gate.Severity | None,
    typer.Option(
        "--fail-on", case_sensitive=False, help="Exit with status 3 if a new finding is this severe or worse."
    ),
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"vulnspark {VERSION}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Measure systemic risk in a software dependency graph, and compare ways to lower it.

    See it on Debian's graph:   vulnspark demo
    Then ask about a package:   vulnspark impact runs/demo xz-utils
    Study your own:             vulnspark run edges.csv --out runs/mine
    Or a registry, or SBOMs:    vulnspark run FOLDER --advisories osv/ --out runs/mine

    An edge list is a CSV with the columns source and target, where source depends on target.
    """


@contextmanager
def _open_command(
    options: Mapping[str, object], sections: tuple[str, ...] = (), defaults: Mapping[str, object] | None = None
) -> Iterator[Command]:
    """Yield a command that shows its progress, and stop its engine at the end, since the process ends too."""
    with progress_display() as progress:
        command = Command(settings_given(options), sections, progress=progress, defaults=defaults)
        command.cluster.demands.one_off = True
        try:
            yield command
        finally:
            command.cluster.close()


def _perform(
    name: str,
    place: str,
    options: Mapping[str, object],
    source: str | None = None,
    fail_on: gate.Severity | None = None,
) -> None:
    """Run a command that writes the run at `place`, and print a summary of the results."""
    stage = TABLE[name]
    startup.collect_seldom()
    if stage.creates:
        startup.import_for_ingest()
    # pyspark would load IPython only to ask how wide the terminal is.
    with startup.hidden("IPython"), _open_command(options, stage.sections, stage.defaults) as command:
        if fail_on and not command.settings.impact.advisories:
            raise InputError("--fail-on needs advisories. Pass --advisories PATH.")
        run = command.perform(stage, place, Inputs(source))
        from vulnspark.reporting.terminal import summary

        text = summary(run, stage.sections)
        if name in ("run", "demo", "report"):
            text += printable(f"Report: {run.root / 'report.html'}") + "\n"
        findings = run.arrow("findings").to_pandas() if fail_on and "findings" in run.tables else None
    print(text, end="")
    if fail_on:
        gate.enforce(findings, fail_on, command.settings.impact.since)


@app.command()
@with_flags(("fit", "simulate", "risk", "policy", "impact"))
def demo(out: Out = "runs/demo", **options: object) -> None:
    """Run the whole study on the bundled Debian graph."""
    _perform("demo", out, options)


@app.command()
@with_flags((*STAGES, "impact"))
def run(source: Source, out: Out, fail_on: FailOn = None, **options: object) -> None:
    """Run every stage in order, and write the report. Stages that are up to date are skipped."""
    _perform("run", out, options, source, fail_on)


@app.command()
@with_flags(("ingest",))
def ingest(source: Source, out: Out, **options: object) -> None:
    """Build the graph, describe it, and account for every input row."""
    _perform("ingest", out, options, source)


def _add_stage(name: str, description: str) -> None:
    """Add a command that runs one stage on an existing run."""

    def stage(run: RunDirectory, **options: object) -> None:
        _perform(name, run, options)

    app.command(name, help=description)(with_flags(TABLE[name].sections)(stage))


_add_stage("fit", "Recover types, estimate the paper's model and its rivals, and fit the layered model.")
_add_stage("simulate", "Draw networks from the models, and check them against the observed graph.")
_add_stage("risk", "Count every node's k-step systemicness in the observed graph. Needs no fit.")
_add_stage("policy", "Compare protecting key nodes, and making dependencies costlier.")
_add_stage("history", "Count a dated registry's risk at each date, and test each date's lists on the later graphs.")
_add_stage("report", "Write RUN/report.html, its figures, and the estimates for LaTeX.")


@app.command()
@with_flags(("impact",))
def impact(
    run: RunDirectory,
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME...", help="Packages or repositories with a flaw, or ids such as a CVE."),
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="Show the chain by which this one is reached.")] = None,
    format: Output = Format.table,
    fail_on: FailOn = None,
    **options: object,
) -> None:
    """Show how far a flaw in named packages, or each of a set of advisories, would reach."""
    from vulnspark.reporting.export import print_tables
    from vulnspark.stages.impact.stage import impact

    with _open_command(options, ("impact",)) as command:
        answer = impact(command.read(run), command.settings.impact, command.locate, names or [], to)
    findings = answer.tables.get("findings")
    if format == Format.table:
        answer.tables.pop("advisory_counts", None)  # A note says the same in one line.
        if names:
            answer.tables.pop("unchecked", None)  # It is about all the advisories, and a note sums it up.
        for name in _SHOWN_ONLY_WITH_ROWS:
            if name in answer.tables and answer.tables[name].empty:
                del answer.tables[name]
    print_tables(answer.tables, format)
    lines = [note.text() for note in at_level(answer.notes, Level.INFO)]
    lines += [f"Warning: {note.text()}" for note in at_level(answer.notes, Level.WARNING)]
    stream = sys.stdout if format == Format.table else sys.stderr  # CSV and JSON must stand alone.
    for line in lines:
        print(printable(line), file=stream)
    if fail_on:
        gate.enforce(findings, fail_on, command.settings.impact.since)


@app.command()
@with_flags()
def show(
    run: RunDirectory,
    table: Annotated[str | None, typer.Argument(metavar="[TABLE]", help="Without one, the tables are listed.")] = None,
    format: Annotated[
        str, typer.Option(metavar="table|csv|json|graphml", help="csv and json print every row.")
    ] = "table",
    **options: object,
) -> None:
    """Print a table of a run, or with --format graphml its graph."""
    from vulnspark.reporting import export

    if format not in (*Format, "graphml"):
        raise InputError(f"--format cannot be {format!r}: it must be table, csv, json or graphml.")
    with _open_command(options) as command:
        reader = command.read(run)
        if format == "graphml":
            from vulnspark.reporting.graphml import write_graphml

            write_graphml(reader, export.utf8_output())
            return
        rows = export.contents(reader) if table is None else reader.named(table)
    cannot_be_known = table == "blockers" and reader.find_note(OnlyResolvedVersions, "ingest") is not None
    if not (cannot_be_known and format == "table"):  # A warning says why, in place of an empty table.
        export.print_table(rows, format, every_row=table is None)
    for warning in export.warnings_for(reader, table):
        print(printable(f"warning: {warning}"), file=sys.stderr)


@app.command()
@with_flags(("policy",), only=_POLICY_FLAGS_OF_REPRODUCE)
def reproduce(out: Out = "runs/paper", **options: object) -> None:
    """Simulate from the paper's published coefficients, and compare with its claims."""
    from vulnspark.reporting.export import print_tables
    from vulnspark.stages import reproduce, synth

    with (
        synth.paper_estimates() as estimates,
        _open_command(options, tuple(STAGES), reproduce.SETTINGS | {"estimates": estimates}) as command,
        command.writing(out, create=True) as study,
    ):
        comparison = reproduce.reproduce(study)
    print_tables({"": comparison}, Format.table, every_row=True)
    print(reproduce.CALIBRATION)


app.add_typer(synth, name="synth")


@synth.command()
@with_flags()
def graph(
    out: Folder,
    sizes: Annotated[
        str | None, typer.Option(metavar="N,...", help="Nodes per type; the paper's size by default.")
    ] = None,
    estimates: Annotated[str | None, typer.Option(metavar="FILE", help="Coefficients; the paper's by default.")] = None,
    covariates: Annotated[
        str, typer.Option(metavar="A,B,...", help="Each gets four even levels.")
    ] = "maturity,popularity,size",
    **options: object,
) -> None:
    """Draw edges.csv and nodes.csv from the paper's model."""
    from vulnspark.stages.synth import PAPER_SIZES, write_graph

    if not all(size.isdecimal() for size in _split_commas(sizes or "")):
        raise InputError(f"--sizes cannot be {sizes!r}: it takes whole numbers, as in 500,300,200.")
    with _open_command(options) as command:
        command.cluster.check_output_persists(out)
        counts = PAPER_SIZES if sizes is None else [int(size) for size in _split_commas(sizes)]
        file = None if estimates is None else command.locate(estimates)
        message = write_graph(
            command.locate(out), counts, _split_commas(covariates), file, command.settings.common.seed
        )
    print(printable(message))


@synth.command()
@with_flags()
def dump(
    out: Folder,
    dependencies: Annotated[int, typer.Option(metavar="ROWS", help="About how many dependency rows.")] = 100_000,
    platform: Annotated[str, typer.Option(metavar="P,...", help="Its platforms.")] = "Pypi,NPM,Cargo",
    **options: object,
) -> None:
    """Write a dump in the layout of libraries.io, with its quirks and heavy-tailed degrees."""
    from vulnspark.cluster.failures import explained
    from vulnspark.stages.synth import write_dump

    with _open_command(options) as command, explained(out):
        command.cluster.check_output_persists(out)
        message = write_dump(
            command.cluster, command.locate(out), dependencies, _split_commas(platform), command.settings.common.seed
        )
    print(printable(message))


def _split_commas(listed: str) -> list[str]:
    return [item.strip() for item in listed.split(",") if item.strip()]
