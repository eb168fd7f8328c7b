"""Every stage on a random Debian index with weights, against igraph's shortest paths between its binaries."""

import json
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vulnspark
from tests.support import collapse, igraph_systemicness, literal_systemicness, part_distances, random_parts
from vulnspark.arrays.parts import Parts

PARTS = random_parts(40, 90, 0.02, 3)
PARTS = replace(PARTS, owner=np.append(np.arange(40), PARTS.owner[40:]))
SOURCES = pd.Index([f"s{node:02}" for node in range(40)])
BINARIES = pd.Index(["s00", *(f"b{part}" for part in range(1, 90))])
INSTALLS = np.random.default_rng(0).integers(12, size=40) ** 3
STEPS = [f"k{k}" for k in range(1, 6)]


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traced")
    (folder / "Packages").write_text(
        "".join(
            f"Package: {name}\nSource: {SOURCES[PARTS.owner[part]]}\nInstalled-Size: {part}\n"
            f"Depends: {', '.join(BINARIES[PARTS.target[PARTS.source == part]])}\n\n"
            for part, name in enumerate(BINARIES)
        )
    )
    faults = {"gap": "NA", "debt": "-2", "word": "many", "endless": "inf"}
    nodes = {name: np.where(SOURCES == "s07", value, "1") for name, value in faults.items()}
    nodes = pd.DataFrame({"name": SOURCES, "Installs": [f"{n:,}" for n in INSTALLS], "nil": 0, **nodes})
    options = {"types": 2, "draws": 4, "chains": 1, "protect": 10, "cost": 10, "godambe_draws": 0}
    return vulnspark.run(folder / "Packages", folder / "run", nodes=nodes, **options)


@pytest.fixture
def copy(traced, tmp_path):
    return vulnspark.Run(shutil.copytree(traced.path, tmp_path / "run"))


def node_graph():
    network = collapse(PARTS)
    return Parts.one_each(network.size, network.source, network.target)


def test_the_parts_are_the_indexs_binaries(traced):
    parts, edges = traced.table("parts"), traced.table("part_edges")
    assert list(parts["part"]) == list(range(90))
    assert dict(parts[["label", "name"]].to_numpy()) == dict(zip(BINARIES, SOURCES[PARTS.owner], strict=True))
    assert sorted(map(tuple, edges.to_numpy())) == sorted(
        zip(BINARIES[PARTS.source], BINARIES[PARTS.target], strict=True)
    )


@pytest.mark.parametrize("weights", [None, "installs"])
@pytest.mark.parametrize("paths", ["traced", "collapsed"])
def test_risk_every_list_and_impact_equal_the_shortest_paths(copy, paths, weights):
    options, each = {"paths": paths, "weights": weights}, None if weights is None else INSTALLS
    graphs = {"observed": PARTS if paths == "traced" else node_graph(), "collapsed": node_graph()}
    expected = {name: literal_systemicness(graph, 5, (), each) for name, graph in graphs.items()}
    reach = vulnspark.impact(copy, *SOURCES[:6], **options)["reach"][:6]  # before `risk` has counted the same
    assert np.array_equal(reach[STEPS].T, expected["observed"][:, :6])
    assert list(reach["systemicness_rank"]) == [1 + (expected["observed"][-1] > n).sum() for n in reach["k5"]]

    vulnspark.policy(vulnspark.risk(copy, **options), networks="observed,collapsed", protect=10, **options)
    counts = copy.table("systemicness").set_index("name").loc[SOURCES]
    assert np.array_equal(counts[[*STEPS, "collapsed"]].T, [*expected["observed"], expected["collapsed"][-1]])
    assert np.allclose(copy.table("risk")[["mean", "collapsed"]].T, [found.mean(axis=1) for found in expected.values()])
    lists = copy.table("protect").groupby("policy")
    for (network, policy), rows in copy.table("policy").query("level > 0").groupby(["network", "policy"]):
        left = literal_systemicness(graphs[network], 5, SOURCES.get_indexer(lists.get_group(policy)["name"]), each)
        assert list(rows["mean"]) == pytest.approx(left.mean(axis=1))
        assert network != "observed" or lists.get_group(policy)["risk_left"].iloc[-1] == pytest.approx(left[-1].mean())


@pytest.mark.parametrize("options", [{"transmission": 0.6}, {"sample": 12}, {"sample": 12, "weights": "installs"}])
def test_counts_that_are_not_exact_are_traced_too(copy, options):
    run = vulnspark.policy(vulnspark.risk(copy, **options), networks="observed", policies="greedy", **options)
    counts, risk, baseline = run.table("systemicness"), run.table("risk"), run.table("policy").query("policy == 'none'")
    assert (counts["k5"] <= counts["collapsed"] + 1e-9).all()
    assert risk["mean"].iloc[-1] < 0.8 * risk["collapsed"].iloc[-1]
    assert (abs(risk["mean"] - baseline["mean"]) <= 4 * np.hypot(risk["std_error"], baseline["std_error"]) + 1e-9).all()
    known = literal_systemicness(PARTS, 5, (), INSTALLS if "weights" in options else None).mean(axis=1)
    known = known if "sample" in options else 0.6 * known[:1]
    assert (abs(risk["mean"][: len(known)] - known) <= 4 * risk["std_error"][: len(known)] + 1e-9).all()


def test_models_are_checked_against_the_collapsed_graph_and_stand_beside_it(traced, copy, cli):
    collapsed = igraph_systemicness(collapse(PARTS), 5).mean(axis=1)
    checks = traced.table("checks").query("model == 'layered' and check == 'systemicness'")
    assert list(checks["observed"]) == pytest.approx(collapsed)
    assert list(traced.table("policy")["network"].unique()) == ["observed", "collapsed", "paper", "layered"]
    html, mean = Path(traced.path, "report.html").read_text(), literal_systemicness(PARTS, 5)[-1].mean()
    assert html.index(f"reaches {mean:.4g} others") < html.index(f"would give {collapsed[-1]:.4g}")
    shown = cli("policy", copy.path, "--networks", "observed,layered", "--draws", 2, "--chains", 1)[1]
    assert shown.partition("under each policy")[2].splitlines()[1].split() == [
        "scenario",
        "traced",
        "collapsed",
        "layered",
    ]
    assert "Compare their figures with the collapsed ones" in " ".join(shown.split())
    shown = cli("policy", copy.path, "--networks", "observed", "--paths", "collapsed", "--weights", "installs")[1]
    assert shown.partition("under each policy")[2].splitlines()[1].split() == ["scenario", "collapsed"]
    assert "weighted by installs" in shown


def test_a_binary_is_counted_alone_and_its_chain_is_of_binaries(traced, tmp_path):
    distances, nodes = part_distances(PARTS), np.eye(40, dtype=bool)[PARTS.owner].T

    def dependents(parts, steps):
        return set(np.flatnonzero((nodes & (distances[:, parts].min(axis=1) <= steps)).any(axis=1))) - {
            *PARTS.owner[parts]
        }

    whole = np.flatnonzero(PARTS.owner == 0)
    asked = {name: [part] for part, name in enumerate(BINARIES)} | {"s00": whole, "src:s00": whole}
    asked |= {"debian:s00": [0], "s00:amd64": [0], "pkg:deb/debian/s00": [0], "pkg:deb/debian/s00?arch=source": whole}
    reach = vulnspark.impact(traced, *asked)["reach"][:-1]
    assert list(reach["k3"]) == [len(dependents(parts, 3)) for parts in asked.values()]
    assert dependents([0], 3) != dependents(whole, 3)

    far, origin = np.unravel_index(np.where(np.isfinite(distances), distances, -1)[1:, 1:].argmax(), (89, 89))
    far, origin = far + 1, origin + 1
    answer = vulnspark.impact(traced, BINARIES[origin], to=BINARIES[far])
    chain = BINARIES.get_indexer(answer["chain"]["part"])
    assert (chain[0], chain[-1], list(answer["chain"]["steps_away"])) == (far, origin, list(distances[chain, origin]))
    assert set(pairwise(chain)) <= set(zip(PARTS.source, PARTS.target, strict=True))
    for row in answer["spreaders"].itertuples():
        affected = np.flatnonzero(nodes[SOURCES.get_loc(row.name)] & (distances[:, origin] == 1))
        assert row.passes_on_to == len(dependents(affected, 4) - {PARTS.owner[origin]})

    for name in ("s00", BINARIES[origin]):
        advisory = {"id": name, "affected": [{"package": {"ecosystem": "Debian:12", "name": name}}]}
        (tmp_path / f"{name}.json").write_text(json.dumps(advisory))
    ranked = vulnspark.impact(traced, advisories=tmp_path)["advisories"].set_index("id")["k5"]
    assert dict(ranked) == {"s00": len(dependents(whole, 5)), BINARIES[origin]: len(dependents([origin], 5))}


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("gap", "'s07' has no value"),
        ("debt", "'s07' has '-2', which is negative"),
        ("word", "'s07' has 'many', which is not a number"),
        ("endless", "'s07' has 'inf', which is too large"),
        ("nil", "every node has 0"),
        ("instals", "Did you mean 'Installs'"),
    ],
)
def test_a_bad_weight_names_its_node(copy, cli, column, message):
    for command in (["risk", copy.path], ["policy", copy.path], ["impact", copy.path, "s01"]):
        status, output, errors = cli(*command, "--weights", column)
        assert (status, output, message in errors) == (2, "", True)


def test_a_bad_weight_stops_a_run_before_it_replaces_anything(traced, copy):
    edges, nodes = pd.DataFrame({"source": ["a"], "target": ["b"]}), pd.DataFrame({"name": ["a"], "w": [1]})
    with pytest.raises(vulnspark.InputError, match="'b' has no value"):
        vulnspark.run(edges, copy, nodes=nodes, weights="w")
    assert copy.tables == traced.tables


def test_the_largest_component_keeps_its_own_parts(tmp_path):
    stanzas = [
        "a1\nSource: a\nDepends: a2",
        "a2\nSource: a",
        "x\nDepends: y2",
        "y1\nSource: y\nDepends: z",
        "y2\nSource: y",
        "z",
    ]
    (tmp_path / "Packages").write_text("\n\n".join(f"Package: {stanza}" for stanza in stanzas))
    run = vulnspark.ingest(tmp_path / "Packages", tmp_path / "run", component="largest")
    assert run.table("parts")[["part", "label", "node"]].to_numpy().tolist() == [
        [0, "x", 0],
        [1, "y1", 1],
        [2, "y2", 1],
        [3, "z", 2],
    ]
    assert [vulnspark.impact(run, "z", paths=paths)["reach"]["k5"][0] for paths in ("traced", "collapsed")] == [1, 2]
