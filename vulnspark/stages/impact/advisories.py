"""Rank advisories by how far each would reach."""

import pandas as pd

from vulnspark import ecosystems
from vulnspark.graph.names import Named
from vulnspark.rundir.location import Location
from vulnspark.sources.advisories import read_advisories
from vulnspark.stages.impact.question import Answer, Question


def rank_advisories(answer: Answer, question: Question, location: Location, ecosystem: str | None) -> None:
    found, index, steps = read_advisories(location), question.index, question.steps
    platform = ecosystems.named(ecosystem).platform if ecosystem else None
    wanted = {
        package for advisory in found.advisories for package in advisory.packages if platform in (None, package[0])
    }
    nodes_of, rows, unmatched = index.published(wanted, platform), [], []
    reach: dict[tuple[Named, ...], list[float]] = {}
    for advisory in found.advisories:
        origins = tuple(sorted({node for package in advisory.packages for node in nodes_of.get(package, [])}))
        packages = " ".join(f"{on}:{name}" for on, name in sorted(advisory.packages))
        if not origins:
            unmatched.append((advisory.ids[0], packages))
            continue
        if origins not in reach:
            reach[origins] = question.reach(origins)
        aliases = " ".join([*advisory.ids[1:], *sorted(advisory.aliases)])
        names = " ".join(dict.fromkeys(index.name(origin.node) for origin in origins))
        rows.append(
            (advisory.ids[0], names, advisory.rating, advisory.score, *reach[origins], aliases, advisory.summary)
        )
    table = pd.DataFrame(rows, columns=["id", "name", "severity", "score", *question.columns, "aliases", "summary"])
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
