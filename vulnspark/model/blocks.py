"""Exact draws of networks whose links are independent, in time linear in the edges that are drawn.

The N² pairs are covered by rectangles: a run of possible dependents times a run of possible dependencies, in which
every pair has the same probability of a link. A draw does not toss a coin for each pair. It draws the length of the
gap to the next link, which is geometric, and jumps there.

Both models draw in this way: the layered model all of its links, and the paper's model its between-type links and the
first state of a chain.
"""

from dataclasses import dataclass

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import STRIDE, counter_from, kernel, scramble, uniform_float
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells, pattern_of

MAX_CANDIDATES = 500_000_000
"""The most pairs that one draw may be expected to land on."""

_MAX_LOG_ODDS = 50
"""The log-odds at which a link is as good as certain. Larger ones are cut to this."""

SOURCE_START, SOURCE_COUNT, TARGET_START, TARGET_COUNT = range(4)
"""The columns of `Rectangles.spans`."""


@dataclass(frozen=True)
class Rectangles:
    """Sets of ordered pairs, each of which joins every node in one run of `nodes` to every node in another.

    Attributes:
        nodes: Node numbers, ordered so that each side of each rectangle is a run. A node may appear many times.
        spans: A row per rectangle, with the start and the length in `nodes` of its sources and then of its targets.
    """

    nodes: IntArray
    spans: IntArray

    @property
    def areas(self) -> FloatArray:
        """The number of pairs in each rectangle, including any pairs of a node with itself."""
        return self.spans[:, SOURCE_COUNT].astype(float) * self.spans[:, TARGET_COUNT]


@dataclass(frozen=True)
class PatternBlocks:
    """Rectangles of pairs that match on at least some subset of the covariates.

    Attributes:
        rectangles: The rectangles. A pair lies in one rectangle for each subset of its pattern.
        subset: For each rectangle, the covariates on which all of its pairs match, numbered as a pattern is.
        source_type: For each rectangle, the type of all of its sources.
    """

    rectangles: Rectangles
    subset: IntArray
    source_type: IntArray


def pattern_blocks(cells: Cells, types: IntArray) -> tuple[PatternBlocks, PatternBlocks]:
    """Return the rectangles of the within-type pairs and those of the between-type pairs, given each node's type.

    For each subset of the covariates, the nodes are sorted by their group under that subset and then by type. A run of
    one group and type, paired with itself, is a within-type rectangle. Paired with the nodes of its group that come
    before it, and with those that come after it, it gives two between-type rectangles.
    """
    orders = []
    within_rows = []
    between_rows = []
    for subset, group_of_cell in enumerate(cells.groups):
        group = group_of_cell[cells.of_node].astype(np.int64)
        sort_keys = (group << 32) | types
        order = np.argsort(sort_keys, kind="stable")
        orders.append(order.astype(np.int32))

        # The orders of all subsets are joined into one array, in which this one starts at `offset`.
        offset = subset * cells.size
        run_keys, run_start, run_length = np.unique(sort_keys[order], return_index=True, return_counts=True)
        run_start = offset + run_start
        run_end = run_start + run_length
        run_group = run_keys >> 32
        run_type = run_keys & 0xFFFFFFFF
        group_start = offset + np.searchsorted(group[order], run_group, "left")
        group_end = offset + np.searchsorted(group[order], run_group, "right")
        subsets = np.full(len(run_keys), subset)

        rows = np.column_stack([run_start, run_length, run_start, run_length, subsets, run_type])
        within_rows.append(rows[run_length > 1])
        for target_start, target_end in ((group_start, run_start), (run_end, group_end)):
            target_count = target_end - target_start
            rows = np.column_stack([run_start, run_length, target_start, target_count, subsets, run_type])
            between_rows.append(rows[target_count > 0])
    nodes = np.concatenate(orders)
    return _blocks_from_rows(nodes, within_rows), _blocks_from_rows(nodes, between_rows)


def _blocks_from_rows(nodes: IntArray, tables: list[IntArray]) -> PatternBlocks:
    """Join tables whose rows hold the four columns of a span, then the subset, and then the sources' type."""
    rows = np.concatenate(tables).astype(np.int32)
    rectangles = Rectangles(nodes, spans=rows[:, :4].copy())
    return PatternBlocks(rectangles, subset=rows[:, 4].copy(), source_type=rows[:, 5].copy())


class IndependentLinks:
    """Draws networks in which each pair is linked independently, with the log-odds of its rectangle.

    Attributes:
        hazards: For each rectangle, -log(1 - p), where p is the probability of a link.
        candidates: The expected number of pairs that a draw lands on. Those that join a node to itself or have the
            wrong pattern are then dropped.
    """

    def __init__(
        self, rectangles: Rectangles, log_odds: FloatArray, cells: Cells, patterns: IntArray | None = None
    ) -> None:
        """Prepare to draw, or raise an `InputError` if the networks would be too large.

        Args:
            rectangles: The pairs that may be linked.
            log_odds: The log-odds of a link in each rectangle.
            cells: The covariates of the nodes.
            patterns: If given, rectangle r keeps only its pairs of exactly the pattern `patterns[r]`. The overlapping
                rectangles of `pattern_blocks` then give each pair one chance.
        """
        self.rectangles = rectangles
        self.cells = cells
        self.patterns = np.zeros(0, np.int32) if patterns is None else patterns
        self.hazards = np.logaddexp(0, np.minimum(log_odds, _MAX_LOG_ODDS))
        probabilities = -np.expm1(-self.hazards)
        self.candidates = float(rectangles.areas @ probabilities)
        if self.candidates > MAX_CANDIDATES:
            raise InputError(
                f"These coefficients would give each network about {self.candidates:,.0f} links, and the limit is "
                f"{MAX_CANDIDATES:,}. Check the coefficients of the edges terms."
            )

    def draw(self, rng: np.random.Generator) -> Network:
        """Return one random network."""
        capacity = int(self.candidates + 12 * self.candidates**0.5 + 100)  # twelve standard deviations to spare
        source, target = _draw_links(
            self.rectangles.nodes,
            self.rectangles.spans,
            self.hazards,
            self.patterns,
            self.cells.levels,
            self.cells.of_node,
            capacity,
            counter_from(rng),
        )
        return Network(self.cells.size, source, target)


@kernel
def _draw_links(
    nodes: IntArray,
    spans: IntArray,
    hazards: FloatArray,
    patterns: IntArray,
    levels: IntArray,
    cell_of_node: IntArray,
    capacity: int,
    counter: np.uint64,
) -> tuple[IntArray, IntArray]:
    """Return the sources and the targets of one draw of at most `capacity` links.

    A clock is set to an exponential random number, and each pair that is passed takes its hazard off the clock. The
    pair at which the clock runs out is linked, and the clock is set again. What is left on the clock at the end of a
    rectangle carries over to the next, so a rectangle without links costs no random number.

    `counter` is the state of the random numbers. `IndependentLinks` describes the other arguments.
    """
    source = np.empty(capacity, np.int32)
    target = np.empty(capacity, np.int32)
    edges = 0
    clock = -np.log(uniform_float(scramble(counter)))
    for rectangle in range(len(spans)):
        width = spans[rectangle, TARGET_COUNT]
        hazard = hazards[rectangle]
        area = np.int64(spans[rectangle, SOURCE_COUNT]) * width
        position = 0
        while clock < hazard * (area - position):
            position = min(position + int(clock / hazard), area - 1)
            row, column = divmod(position, width)
            i = nodes[spans[rectangle, SOURCE_START] + row]
            j = nodes[spans[rectangle, TARGET_START] + column]
            if edges == capacity:
                raise RuntimeError("a draw has over twelve standard deviations more links than expected")
            # The pair is always written, and counted only if it is wanted, which spares the loop a branch.
            source[edges] = i
            target[edges] = j
            edges += (i != j) & (
                len(patterns) == 0 or pattern_of(levels, cell_of_node[i], cell_of_node[j]) == patterns[rectangle]
            )
            position += 1
            counter += STRIDE
            clock = -np.log(uniform_float(scramble(counter)))
        clock -= hazard * (area - position)
    return source[:edges], target[:edges]
