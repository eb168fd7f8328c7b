"""`impact`: how far a flaw in named packages, or each of a set of advisories, would reach. It needs no JVM."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from vulnspark import ecosystems
from vulnspark.arrays import Array
from vulnspark.contagion.spread import Spread, within_steps
from vulnspark.errors import InputError
from vulnspark.graph.names import NameIndex
from vulnspark.rundir.location import Location
from vulnspark.rundir.reader import RunReader
from vulnspark.sources.advisories import read_advisories

JOINT = "(all together)"
SPREADERS = 10


@dataclass
class Answer:
    """The first table is the main one."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def impact(
    run: RunReader, names: list[str], advisories: Location | None, to: str | None, ecosystem: str | None, steps: int
) -> Answer:
    run.require("ingest")
    if not names and advisories is None:
        raise InputError("Name a package, as in `vulnspark impact RUN six`, or pass --advisories PATH.")
    if to is not None and not names:
        raise InputError("--to needs the name of the flawed package too, as in `vulnspark impact RUN six --to pandas`.")
    if not 1 <= steps <= 50:
        raise InputError(f"--steps cannot be {steps}: it must be from 1 to 50.")
    index, edges, answer = NameIndex(run), run.arrow("edges", ["source", "target"]), Answer()
    spread = Spread(len(index.names), edges["source"].to_numpy(), edges["target"].to_numpy())
    if advisories is not None:
        _advisories(answer, index, spread, advisories, ecosystem, steps)
    if names:
        origins = [index.find(name) for name in names]
        _packages(answer, run, index, spread, dict(zip(names, origins, strict=True)), steps)
        if to is not None:
            chain = spread.chain(origins, index.find(to))
            answer.tables["chain"] = pd.DataFrame(
                {"steps_away": range(len(chain))[::-1], "name": map(index.name, chain)}
            )
            if not chain:
                answer.notes.append(f"{to} does not depend on {' or '.join(names)}, at any number of steps.")
    return answer


def _reach_columns(steps: int) -> list[str]:
    return [*(f"k{k}" for k in range(1, steps + 1)), "any_steps"]


def _packages(
    answer: Answer, run: RunReader, index: NameIndex, spread: Spread, asked: dict[str, int], steps: int
) -> None:
    counts, exact = _systemicness(run, index, spread, steps)
    origins, rows = list(dict.fromkeys(asked.values())), []
    for name, node in asked.items():
        ranks = [int((values > values[node]).sum()) + 1 for values in (counts[-1], spread.in_degree)]
        rows.append([name, index.name(node), *within_steps(spread.rings([node]), steps), *ranks])
    if len(asked) > 1:
        rows.append([JOINT, None, *within_steps(spread.rings(origins), steps), None, None])
    ranks_as = {"systemicness_rank": "Int64", "in_degree_rank": "Int64"}
    answer.tables["reach"] = pd.DataFrame(rows, columns=["asked", "name", *_reach_columns(steps), *ranks_as]).astype(
        ranks_as
    )

    direct = np.setdiff1d(spread.dependents_of(np.array(origins)), origins)
    onward = counts[-2][direct] if steps > 1 else np.zeros(len(direct))
    top = direct[np.argsort(-onward, kind="stable")[:SPREADERS]]
    # Inside a cycle the origins depend on their dependents too, and are not counted as reached again.
    reached = [np.setdiff1d(np.concatenate(spread.rings([node])[:steps]), [node, *origins]).size for node in top]
    spreaders = pd.DataFrame(
        {"name": map(index.name, top), "in_degree": spread.in_degree[top], "passes_on_to": reached}
    )
    answer.tables["spreaders"] = spreaders.sort_values(
        "passes_on_to", ascending=False, kind="stable", ignore_index=True
    )
    answer.notes.append(f"Ranks are among {spread.size:,} nodes, and equal values share one.")
    if not exact:
        answer.notes.append("The counts are exact; the rank by systemicness compares estimates from a sample.")


def _systemicness(run: RunReader, index: NameIndex, spread: Spread, steps: int) -> tuple[Array, bool]:
    """Every node's counts: from `risk` if that counted the same thing, or else computed now."""
    stage = run.stages.get("risk")
    if stage and stage.settings["transmission"] == 1 and stage.settings["steps"] >= steps:
        table = run.arrow("systemicness", ["name", *_reach_columns(steps)[:-1]])
        table = table.take(pc.index_in(index.names, table["name"].combine_chunks()))
        return np.array([values.to_numpy() for values in table.columns[1:]]), "sampled risk" not in stage.warnings
    from vulnspark.arrays.network import Network
    from vulnspark.contagion.paths import Paths
    from vulnspark.contagion.reach import Reach, node_systemicness
    from vulnspark.contagion.samples import Sampling

    target = np.repeat(np.arange(spread.size, dtype=np.int32), spread.in_degree)
    network = Paths.collapsed(Network(spread.size, spread.dependents, target))
    count = Sampling(2e9).size(network.size, Reach(network, steps).work_per_start)
    return node_systemicness(network, steps, count, 0), count == network.size


def _advisories(
    answer: Answer, index: NameIndex, spread: Spread, location: Location, ecosystem: str | None, steps: int
) -> None:
    found = read_advisories(location)
    platform = ecosystems.named(ecosystem).platform if ecosystem else None
    wanted = {
        package for advisory in found.advisories for package in advisory.packages if platform in (None, package[0])
    }
    nodes_of, rows, unmatched = index.published(wanted, platform), [], []
    reach: dict[tuple[int, ...], list[int]] = {}
    for advisory in found.advisories:
        origins = tuple(sorted({node for package in advisory.packages for node in nodes_of.get(package, [])}))
        packages = " ".join(f"{on}:{name}" for on, name in sorted(advisory.packages))
        if not origins:
            unmatched.append((advisory.ids[0], packages))
            continue
        if origins not in reach:
            reach[origins] = within_steps(spread.rings(list(origins)), steps)
        aliases = " ".join([*advisory.ids[1:], *sorted(advisory.aliases)])
        names = " ".join(map(index.name, origins))
        rows.append(
            (advisory.ids[0], names, advisory.rating, advisory.score, *reach[origins], aliases, advisory.summary)
        )
    table = pd.DataFrame(
        rows, columns=["id", "name", "severity", "score", *_reach_columns(steps), "aliases", "summary"]
    )
    table = table.astype({"score": float}).sort_values(
        [f"k{steps}", "score"], ascending=False, kind="stable", ignore_index=True
    )
    table.insert(0, "rank", range(1, len(table) + 1))
    merged = found.read - found.withdrawn - len(found.malformed) - len(found.advisories)
    counts = {"read": found.read, "ranked": len(table), "not matched": len(unmatched), "withdrawn": found.withdrawn}
    counts |= {"merged as aliases": merged, "malformed": len(found.malformed)}
    answer.tables |= {
        "advisories": table,
        "not_matched": pd.DataFrame(unmatched, columns=["id", "packages"]),
        "advisory_counts": pd.DataFrame(counts.items(), columns=["outcome", "advisories"]),
    }
    answer.notes.append("Advisories: " + ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()) + ".")
    answer.notes.append(
        "The graph has no versions, so each reach is an upper bound: some dependents use a fixed release."
    )
    answer.notes += [f"Left out: {problem}." for problem in found.malformed[:20]]
    if not index.has_packages and not ecosystem:
        answer.notes.append(
            "An edge list has no ecosystem, so names alone were matched. Name it, as in --ecosystem PyPI."
        )
