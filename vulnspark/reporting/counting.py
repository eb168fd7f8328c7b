"""Say what a count is of, wherever one is shown."""

from vulnspark.notes.counts import CountedByParts, WeightedCounts
from vulnspark.notes.note import Note
from vulnspark.notes.registries import ManifestsAreUpperBound
from vulnspark.rundir.reader import RunReader

COMPARE = (
    "The models describe the collapsed graph, in which each node is one thing. Compare their figures with the "
    "collapsed ones, and decide on the traced ones."
)


def how_counted(run: RunReader, traced: bool, weights: str | None) -> list[Note]:
    """Return the notes that say what a count is of. Plain counts on a graph without parts need none."""
    notes: list[Note] = []
    if run.has_parts:
        notes.append(CountedByParts(traced))
    elif upper_bound := run.find_note(ManifestsAreUpperBound, "ingest"):
        notes.append(upper_bound)
    if weights:
        notes.append(WeightedCounts(weights))
    return notes


def how_stage_counted(run: RunReader, stage: str) -> str:
    """Return the sentences that say what a stage's counts are of."""
    notes = how_counted(run, is_traced(run, stage), run.require(stage).facts.get("weights"))
    return " ".join(note.text() for note in notes)


def is_traced(run: RunReader, stage: str) -> bool:
    return run.require(stage).facts.get("traced", False)


def node_graph(run: RunReader) -> str:
    """The name of what the models are fitted to and checked against."""
    return "collapsed" if run.has_parts else "observed"


def network_label(run: RunReader, network: str) -> str:
    """The name of one of the `policy` table's networks."""
    if network == "observed":
        return "traced" if is_traced(run, "policy") else node_graph(run)
    return network
