"""Rank advisories by how far each reaches, with who is exposed and who blocks the fix."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from vulnspark.advisories import exposed
from vulnspark.advisories.blockers import Registry, blockers_table
from vulnspark.advisories.matching import Finding, ecosystems_of
from vulnspark.advisories.upgrades import Fleet
from vulnspark.arrays.labels import distinct
from vulnspark.config.settings import Measure
from vulnspark.contagion.spread import Spread, Trace
from vulnspark.exposure.package_graph import Answer, Question
from vulnspark.graph.names import Named
from vulnspark.graph.parts import parts_of
from vulnspark.notes.advisories import ExposedTableCut

MOST_EXPOSED = 2_000_000
_KEPT_BYTES = 1 << 30  # of traces, which are needed again once the advisories are in order
_BESIDE = ["any_version", "direct", "blocked", "no_fix", "unknown"]


def ranked(answer: Answer, question: Question, findings: list[Finding]) -> dict[str, pd.DataFrame]:
    spread, registry, blind = question.spread, None, question.spread
    fleet = Fleet(question) if question.fleet else None
    if question.registry:
        registry = Registry(question, {node for finding in findings for node in finding.verdicts})
        blind = Spread(parts_of(question.run, Measure(paths="collapsed")), spread.weights)

    @lru_cache(2 + _KEPT_BYTES // (8 * len(spread.parts.owner) + 8))
    def trace_of(origins: bytes) -> Trace:
        return spread.trace(np.frombuffer(origins, np.int32))

    @cache
    def reach_of(origins: bytes) -> list[float]:
        return spread.within_steps(trace_of(origins), question.steps)

    @cache
    def at_any_version(named: tuple[Named, ...]) -> list[float]:
        if registry is None:
            reach = reach_of(distinct(question.parts(named)).tobytes())
        else:
            reach = blind.within_steps(blind.trace(np.array([one.node for one in named], np.int32)), 1)
        return [reach[-1], reach[0]]

    rows, blockers, weighted = [], [], question.measure.weights is not None
    for finding in findings:
        advisory, origins, counts = finding.advisory, finding.origins.tobytes(), [np.nan, np.nan, np.nan]
        if registry:
            found = registry.obstacles(finding.verdicts, finding.origins, trace_of(origins))
            counts = list(map(spread.total, (found.blocked, found.no_fix, found.unknown)))
            blockers += [(advisory.ids[0], *blocker) for blocker in found.blockers]
        elif fleet:
            counts[-1] = spread.total(fleet.add(finding, trace_of(origins).nodes))
        names = " ".join(dict.fromkeys(question.index.name(named.node) for named in finding.named))
        own = (advisory.ids[0], names, advisory.rating, advisory.score, advisory.informational)
        aliases = " ".join([*advisory.ids[1:], *sorted(advisory.aliases - set(advisory.ids))])
        reach = (*reach_of(origins), *at_any_version(finding.named), *counts)
        rows.append((*own, *reach, ecosystems_of(finding.matched), aliases, advisory.summary))
    kinds = dict.fromkeys(("id", "name", "severity"), object) | {"score": float, "informational": object}
    kinds |= dict.fromkeys([*question.columns, *_BESIDE], float if weighted else int)
    table = pd.DataFrame(rows, columns=[*kinds, "ecosystem", "aliases", "summary"])
    table = table.astype(kinds | ({} if registry else dict.fromkeys(_BESIDE[2 : 4 if fleet else 5], float)))
    table = table.sort_values([f"k{question.steps}", "score", "any_steps"], ascending=False, kind="stable")
    exposures = _exposed(answer, question, [findings[at] for at in table.index], trace_of)
    table.insert(0, "rank", range(1, len(table) + 1))
    return {
        "advisories": table.reset_index(drop=True),
        **(fleet.tables() if fleet else {}),
        "blockers": blockers_table(blockers, weighted),
        "exposed": exposures.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get if fleet else None),
    }


def _exposed(
    answer: Answer, question: Question, findings: list[Finding], trace_of: Callable[[bytes], Trace]
) -> pa.Table:
    """The dependents of each finding in turn, while there is room."""
    listed, room = [exposed.COLUMNS.insert(0, pa.field("id", pa.string())).empty_table()], MOST_EXPOSED
    exposed_to = cache(lambda origins: exposed.exposed(question, np.frombuffer(origins, np.int32), trace_of(origins)))
    for finding in findings:
        if (room := room - len(dependents := exposed_to(finding.origins.tobytes()))) < 0:
            answer.notes.append(ExposedTableCut(MOST_EXPOSED, finding.advisory.ids[0]))
            break
        listed.append(dependents.add_column(0, "id", pa.repeat(finding.advisory.ids[0], len(dependents))))
    return pa.concat_tables(listed)
