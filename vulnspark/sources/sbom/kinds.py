"""Leave out of an SBOM the components that are not of the kinds that `--kinds` asks for.

A file may mark a component, as CycloneDX does, or an edge, as SPDX does. A kind passes on to everything below the mark.
Whatever can be reached without passing a mark is needed at run time, so a component may be of several kinds.
"""

from collections.abc import Iterable
from dataclasses import replace

from vulnspark.errors import InputError, suggest
from vulnspark.sources.sbom.contents import Edge, Ref, Sbom

RUNTIME, DEVELOPMENT, TEST, BUILD = KINDS = ("runtime", "development", "test", "build")

# Other ecosystems' words for those. A dependency that is optional or provided may be there at run time.
_SYNONYMS = {"dev": DEVELOPMENT} | dict.fromkeys(("normal", "required", "compile", "optional", "provided"), RUNTIME)


def chosen_kinds(words: list[str]) -> frozenset[str]:
    """Return the kinds that the words of `--kinds` stand for, which is all for no words, or raise InputError."""
    kinds = frozenset(_SYNONYMS.get(word.lower(), word.lower()) for word in words)
    for unknown in sorted(kinds.difference(KINDS)):
        raise InputError(f"--kinds cannot be {unknown!r} for SBOMs. {suggest(unknown, KINDS)}")
    return kinds or frozenset(KINDS)


def marks_kinds(sbom: Sbom) -> bool:
    """Return whether an SBOM marks anything as not needed at run time."""
    return bool(sbom.dependency_kinds) or any(kind != RUNTIME for kind in sbom.component_kinds.values())


def only_kinds(sbom: Sbom, kinds: frozenset[str]) -> Sbom:
    """Return an SBOM without the components that are of none of the kinds, and without the edges that go with them."""
    if kinds.issuperset(KINDS):
        return sbom
    refs_by_kind = _refs_by_kind(sbom)
    kept = {sbom.root}.union(*(refs_by_kind[kind] for kind in kinds))
    dropped = sbom.components.keys() - kept
    dependencies = [
        edge
        for position, edge in enumerate(sbom.dependencies)
        if dropped.isdisjoint(edge) and sbom.dependency_kinds.get(position) in (None, *kinds)
    ]
    return replace(
        sbom,
        components={ref: component for ref, component in sbom.components.items() if ref in kept},
        dependencies=dependencies,
        containments=[edge for edge in sbom.containments if dropped.isdisjoint(edge)],
        dependency_kinds={},
    )


def _refs_by_kind(sbom: Sbom) -> dict[str, set[Ref]]:
    """Return the refs of the components of each kind."""
    marked: dict[str, set[Ref]] = {kind: set() for kind in KINDS}
    for ref, kind in sbom.component_kinds.items():
        if ref != sbom.root:
            marked[kind].add(ref)
    not_for_runtime = marked[DEVELOPMENT] | marked[TEST] | marked[BUILD]
    runtime_edges = list(sbom.containments)
    for position, (dependent, dependency) in enumerate(sbom.dependencies):
        if position in sbom.dependency_kinds:
            marked[sbom.dependency_kinds[position]].add(dependency)
        else:
            runtime_edges.append((dependent, dependency))

    below_root = [(source, target) for source, target in runtime_edges if target != sbom.root]
    refs_by_kind = {kind: _reachable(marked[kind], below_root) for kind in (DEVELOPMENT, TEST, BUILD)}
    below_no_mark = sbom.components.keys() - set().union(*refs_by_kind.values())
    open_edges = [(source, target) for source, target in runtime_edges if target not in not_for_runtime]
    return refs_by_kind | {RUNTIME: _reachable({sbom.root, *below_no_mark, *marked[RUNTIME]}, open_edges)}


def _reachable(starts: set[Ref], edges: Iterable[Edge]) -> set[Ref]:
    """Return the starts, and every ref that the edges lead to from them."""
    targets_of: dict[Ref, list[Ref]] = {}
    for source, target in edges:
        targets_of.setdefault(source, []).append(target)
    reached = set(starts)
    frontier = starts
    while frontier:
        frontier = {target for source in frontier for target in targets_of.get(source, ())} - reached
        reached |= frontier
    return reached
