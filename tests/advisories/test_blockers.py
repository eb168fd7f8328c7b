"""Which releases of a registry keep a fix out."""

from tests.advisories.graphs import advisory, cargo_registry, rank, rows

GRAPH, REGISTRY = cargo_registry(
    [
        "app@1.0.0",
        "both@1.0.0",
        "broken@1.0.0",
        "current@1.0.0",
        "pinned@1.0.0",
        "web@1.0.0",
        "web@2.0.0",
        "zip@1.0.0",
        "zip@2.0.0",
    ],
    [
        ("app@1.0.0", "pinned", "^1", "1.0.0"),
        ("both@1.0.0", "pinned", "^1", "1.0.0"),
        ("both@1.0.0", "web", "^1", "1.0.0"),
        ("broken@1.0.0", "zip", "^9", None),
        ("current@1.0.0", "zip", "^2", "2.0.0"),
        ("pinned@1.0.0", "zip", "=1.0.0", "1.0.0"),
        ("web@1.0.0", "zip", "^1", "1.0.0"),
    ],
)


def tables_for(fixed):
    return rank(GRAPH, [advisory("A", "zip", fixed, ecosystem="crates.io")], REGISTRY).tables


def test_a_blocker_frees_only_the_dependents_that_have_no_other_chain():
    # `both` has the flaw through two blockers, and the latest release of `web` does not have it at all.
    assert rows(tables_for(fixed="2.0.0")["blockers"], "name", "version", "requirement", "frees") == [
        ["pinned", "1.0.0", "=1.0.0", 2],
        ["web", "1.0.0", "^1", 0],
    ]


def test_direct_dependents_are_counted_by_what_keeps_the_fix_from_them():
    advisories = tables_for(fixed="2.0.0")["advisories"]
    assert rows(advisories, "any_steps", "direct", "blocked", "no_fix", "unknown") == [[3, 3, 1, 0, 1]]


def test_nothing_blocks_a_fix_that_has_not_been_released():
    tables = tables_for(fixed="3.0.0")
    assert tables["blockers"].empty
    assert rows(tables["advisories"], "any_steps", "blocked", "no_fix") == [[4, 0, 2]]
