"""Exact draws of independent links, in time linear in the edges."""

from dataclasses import dataclass

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import STRIDE, counter_from, kernel, scramble, unit
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells, pattern_of

MAX_CANDIDATES = 500_000_000


@dataclass(frozen=True)
class Rectangles:
    """Sets of pairs: for each row (a, m, b, n) of `spans`, from `nodes[a:a + m]` to `nodes[b:b + n]`."""

    nodes: Array
    spans: Array

    @property
    def areas(self) -> Array:
        return self.spans[:, 1].astype(float) * self.spans[:, 3]


@dataclass(frozen=True)
class PatternBlocks:
    """Rectangles whose pairs match on at least `subset`, with senders of type `kind`."""

    rectangles: Rectangles
    subset: Array
    kind: Array


def pattern_blocks(cells: Cells, types: Array) -> tuple[PatternBlocks, PatternBlocks]:
    """The within-type and between-type pairs that match on each subset of the covariates."""
    orders, within, between = [], [], []
    for subset, groups in enumerate(cells.groups):
        group = groups[cells.of_node].astype(np.int64)
        keys = group << 32 | types
        order = np.argsort(keys, kind="stable")
        keys, first, count = np.unique(keys[order], return_index=True, return_counts=True)
        begin, end = (np.searchsorted(group[order], keys >> 32, side) for side in ("left", "right"))
        offset, tags = subset * cells.size, (np.full(len(keys), subset), keys & 0xFFFFFFFF)
        orders.append(order.astype(np.int32))
        within.append(np.column_stack([offset + first, count, offset + first, count, *tags])[count > 1])
        for lowest, width in ((begin, first - begin), (first + count, end - first - count)):
            between.append(np.column_stack([offset + first, count, offset + lowest, width, *tags])[width > 0])
    nodes = np.concatenate(orders)

    def blocks(parts: list[Array]) -> PatternBlocks:
        rows = np.concatenate(parts).astype(np.int32)
        return PatternBlocks(Rectangles(nodes, rows[:, :4].copy()), rows[:, 4].copy(), rows[:, 5].copy())

    return blocks(within), blocks(between)


class IndependentLinks:
    """Links with one log-odds per rectangle. With `patterns`, each holds only its pairs of exactly that pattern."""

    def __init__(self, rectangles: Rectangles, log_odds: Array, cells: Cells, patterns: Array | None = None) -> None:
        self.rectangles, self.cells = rectangles, cells
        self.patterns = np.zeros(0, np.int32) if patterns is None else patterns
        self.hazards = np.logaddexp(0, np.minimum(log_odds, 50))  # -log(1 - p)
        self.candidates = float(rectangles.areas @ -np.expm1(-self.hazards))
        if self.candidates > MAX_CANDIDATES:
            raise InputError(
                f"These coefficients ask for about {self.candidates:,.0f} links a network; the limit is "
                f"{MAX_CANDIDATES:,}. Check the edges terms."
            )

    def draw(self, rng: np.random.Generator) -> Network:
        room = int(self.candidates + 12 * self.candidates**0.5 + 100)
        shape = (self.rectangles.nodes, self.rectangles.spans, self.hazards, self.patterns)
        return Network(self.cells.size, *_draw(*shape, self.cells.levels, self.cells.of_node, room, counter_from(rng)))


@kernel
def _draw(
    nodes: Array,
    spans: Array,
    hazards: Array,
    patterns: Array,
    levels: Array,
    cell: Array,
    room: int,
    counter: np.uint64,
) -> tuple[Array, Array]:
    """Jump from link to link: an exponential clock runs down by each pair's hazard, across rectangles too."""
    source, target, edges = np.empty(room, np.int32), np.empty(room, np.int32), 0
    clock = -np.log(unit(scramble(counter)))
    for block in range(len(spans)):
        width, hazard = spans[block, 3], hazards[block]
        area, position = np.int64(spans[block, 1]) * width, 0
        while clock < hazard * (area - position):
            position = min(position + int(clock / hazard), area - 1)
            row, column = divmod(position, width)
            i, j = nodes[spans[block, 0] + row], nodes[spans[block, 2] + column]
            if edges == room:
                raise RuntimeError("a draw has over twelve standard deviations more links than expected")
            source[edges], target[edges] = i, j
            edges += (i != j) & (len(patterns) == 0 or pattern_of(levels, cell[i], cell[j]) == patterns[block])
            position += 1
            counter += STRIDE
            clock = -np.log(unit(scramble(counter)))
        clock -= hazard * (area - position)
    return source[:edges], target[:edges]
