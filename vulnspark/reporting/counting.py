"""Say what a count is of, wherever one is shown: whether it is traced or collapsed, and how it is weighted."""

from vulnspark.notes.counts import CountedByParts, WeightedCounts
from vulnspark.notes.note import Note
from vulnspark.notes.registries import InstalledForPython, ManifestsAreUpperBound
from vulnspark.rundir.reader import RunReader

MODELS_ARE_COLLAPSED = (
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
    if target := run.find_note(InstalledForPython, "ingest"):
        notes.append(target)
    if weights:
        notes.append(WeightedCounts(weights))
    return notes


def how_stage_counted(run: RunReader, stage: str) -> str:
    """Return the sentences that say what a stage's counts are of, which may be none."""
    notes = how_counted(run, is_traced(run, stage), weights_column(run, stage))
    return " ".join(note.text() for note in notes)


def is_traced(run: RunReader, stage: str) -> bool:
    """Return whether a stage's counts followed the parts of nodes."""
    return run.require(stage).facts.get("traced", False)


def weights_column(run: RunReader, stage: str) -> str | None:
    """Return the column by which a stage weighted each dependent, or None if each counted as one."""
    return run.require(stage).facts.get("weights")


def unit_of_risk(run: RunReader, unweighted: str) -> str:
    """Return the words that follow a count of `risk`: "in downloads" if it is weighted so, and else `unweighted`."""
    weights = weights_column(run, "risk")
    return f"in {weights}" if weights else unweighted


def node_graph(run: RunReader) -> str:
    """Return the word for the graph that the models are fitted to and checked against."""
    return "collapsed" if run.has_parts else "observed"


def network_label(run: RunReader, network: str) -> str:
    """Return the word for a value of the column `network` in the table `policy`."""
    if network == "observed":
        return "traced" if is_traced(run, "policy") else node_graph(run)
    return network
