"""Rank advisories by how far each would reach."""

import pandas as pd

from vulnspark import ecosystems
from vulnspark.errors import InputError, suggest
from vulnspark.graph.names import Named
from vulnspark.rundir.location import Location
from vulnspark.sources.advisories import AdvisorySet, read_advisories
from vulnspark.stages.impact.question import Answer, Question


def rank_advisories(answer: Answer, question: Question, location: Location, ecosystem: str | None) -> None:
    found, index, steps = read_advisories(location), question.index, question.steps
    selected = _selected(answer, found, ecosystem)
    wanted = {
        entry.package for advisory in found.advisories for entry in advisory.affected if entry.ecosystem in selected
    }
    nodes_of, rows, unmatched, releases = index.published(wanted), [], [], set[str]()
    reach: dict[tuple[Named, ...], list[float]] = {}
    for advisory in found.advisories:
        matched = [entry for entry in advisory.affected if entry.ecosystem in selected and nodes_of[entry.package]]
        origins = tuple(sorted({node for entry in matched for node in nodes_of[entry.package]}))
        packages = " ".join(f"{on}:{name}" for on, name in sorted({entry.package for entry in advisory.affected}))
        within = sorted({entry.ecosystem for entry in matched or advisory.affected})
        if not origins:
            unmatched.append((advisory.ids[0], packages, " ".join(within)))
            continue
        releases.update(spelling for spelling in within if ":" in spelling)
        if origins not in reach:
            reach[origins] = question.reach(origins)
        aliases = " ".join([*advisory.ids[1:], *sorted(advisory.aliases)])
        names = " ".join(dict.fromkeys(index.name(origin.node) for origin in origins))
        rows.append(
            (
                advisory.ids[0],
                names,
                advisory.rating,
                advisory.score,
                *reach[origins],
                " ".join(within),
                aliases,
                advisory.summary,
            )
        )
    table = pd.DataFrame(
        rows, columns=["id", "name", "severity", "score", *question.columns, "ecosystem", "aliases", "summary"]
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
        "not_matched": pd.DataFrame(unmatched, columns=["id", "packages", "ecosystem"]),
        "advisory_counts": pd.DataFrame(counts.items(), columns=["outcome", "advisories"]),
    }
    answer.notes.append("Advisories: " + ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()) + ".")
    answer.notes.append(
        "The graph has no versions, so each reach is an upper bound: some dependents use a fixed release."
    )
    answer.notes += [f"Left out: {problem}." for problem in found.malformed[:20]]
    answer.warnings += [
        f"{label} has a next_page_token, so it is only one page of OSV's reply and advisories are missing. Ask again "
        "with that token, and save each page in one folder."
        for label in found.incomplete[:3]
    ]
    if len(releases) > 1 and ":" not in (ecosystem or ""):
        answer.warnings.append(
            f"These advisories are for several releases ({', '.join(sorted(releases))}), and the graph is of one. Pick "
            f"its own, as in --ecosystem {max(releases, key=lambda release: (len(release), release))}."
        )
    if not index.has_packages and not ecosystem:
        answer.notes.append(
            "An edge list has no ecosystem, so names alone were matched. Name it, as in --ecosystem PyPI."
        )


def _selected(answer: Answer, found: AdvisorySet, asked: str | None) -> set[str]:
    """The ecosystems and releases of the advisories that --ecosystem leaves in."""
    present = {entry.ecosystem for advisory in found.advisories for entry in advisory.affected}
    selected = {spelling for spelling in present if not asked or ecosystems.in_release(spelling, asked)}
    if asked and present and not selected:
        known = {*ecosystems.KNOWN, *map(ecosystems.named, present)}
        if ecosystems.named(asked) not in known:
            raise InputError(f"There is no ecosystem {asked!r} in the advisories. {suggest(asked, sorted(present))}")
        answer.warnings.append(f"No advisory is for {asked}. They are for: {', '.join(sorted(present))}.")
    return selected
