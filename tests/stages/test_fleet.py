"""A fleet of SBOMs, from its files to its tables and its report."""

import base64
import gzip
import json
import shutil

import pandas as pd
import pytest

import vulnspark
from tests.registries import advisory
from tests.sources.reading import mutations
from tests.support import ROOT
from vulnspark.notes.counts import MeanIncludesApplications
from vulnspark.sources.sbom import application
from vulnspark.sources.sbom.kinds import chosen_kinds

EXAMPLE = ROOT / "examples/fleet"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    options = {"advisories": EXAMPLE / "advisories", "nodes": EXAMPLE / "users.csv", "budget": 2}
    return vulnspark.run(EXAMPLE / "sboms", tmp_path_factory.mktemp("fleet") / "run", **options)


def test_which_applications_and_through_what(fleet):
    assert fleet.table("exposed").astype(object).fillna("").to_numpy().tolist() == [
        ["EXAMPLE-1", "admin.cdx.xml", 2, "npm:webkit", "admin.cdx.xml > npm:webkit@2.0.0 > npm:unzip@1.0.0"],
        [
            "EXAMPLE-1",
            "shop.cdx.json",
            2,
            "npm:mailer npm:webkit",
            "shop.cdx.json > npm:mailer@1.1.0 > npm:unzip@1.0.0",
        ],
        ["EXAMPLE-1", "worker.spdx", "", "", "unknown"],
        ["EXAMPLE-2", "admin.cdx.xml", 2, "npm:webkit", "admin.cdx.xml > npm:webkit@2.0.0 > npm:template@0.9.0"],
        ["EXAMPLE-2", "shop.cdx.json", 2, "npm:webkit", "shop.cdx.json > npm:webkit@2.0.0 > npm:template@0.9.0"],
    ]
    table = fleet.table("advisories")
    assert table[["k1", "k2", "any_version", "unknown"]].to_numpy().tolist() == [[1, 3, 4, 0], [0, 2, 3, 1]]
    assert fleet.table("unjudged").to_numpy().tolist() == [
        ["EXAMPLE-2", "worker.spdx", "npm:template", "The SBOM gives no version."]
    ]


def test_what_to_upgrade_first(fleet):
    assert fleet.table("upgrades").to_numpy().tolist() == [[1, "npm:webkit", 3, 4, 2, 2], [2, "npm:mailer", 0, 1, 1, 1]]
    weighted = vulnspark.impact(fleet, advisories=EXAMPLE / "advisories", weights="users")
    assert list(weighted["upgrades"]["findings"]) == [50_000 + 2 * 20, 0]
    assert "types" not in fleet.tables
    with open(f"{fleet.path}/report.html", encoding="utf-8") as page:
        text = page.read()
    assert text.index("upgraded first") < text.index("could not be checked") < text.index("All packages</h2>")


def test_no_chain_crosses_applications_and_only_they_count(fleet):
    reach = fleet.table("systemicness").set_index("name")
    assert reach.loc["npm:template", ["k5", "collapsed"]].tolist() == [3, 4]
    protected = set(fleet.table("protect")["name"])
    assert protected
    assert protected.isdisjoint(fleet.table("quality")["name"])
    assert fleet.table("quality").set_index("name").loc["worker.spdx", "no_purl":"no_path"].tolist() == [1, 1, 2]
    assert list(vulnspark.impact(fleet, "unzip@1.0.0", "pkg:npm/unzip@1.2.0")["reach"]["any_steps"]) == [3, 1, 4]


@pytest.mark.parametrize(
    "options", [{}, {"paths": "collapsed"}, {"weights": "users"}, {"transmission": 0.5}, {"sample": 6}], ids=str
)
def test_only_packages_are_ranked_and_averaged_over(fleet, tmp_path, options):
    run = vulnspark.risk(shutil.copytree(fleet.path, tmp_path / "run"), **options)
    packages = run.table("nodes").query("platform != 'application'")["name"]
    by_package = run.table("systemicness")
    assert sorted(by_package["name"]) == sorted(packages)
    assert list(run.table("risk").iloc[-1][["mean", "collapsed"]]) == pytest.approx(
        [by_package["k5"].mean(), by_package["collapsed"].mean()]
    )


def test_every_mean_of_a_policy_is_over_the_packages(fleet):
    reach = fleet.table("systemicness").set_index("name")["k5"]
    rows = fleet.table("policy").query("k == 5 and network == 'observed'").set_index("policy")
    assert rows.loc["none", "mean"] == pytest.approx(reach.mean())
    listed = fleet.table("protect").query("policy == 'best' and budget == 2")
    best = rows.query("policy == 'best' and budget == 2").iloc[0]
    assert best["mean"] == pytest.approx(listed["risk_left"].iloc[-1]) == pytest.approx(best["lower_bound"])
    # Each mean is a whole number of exposed applications, divided by the number of packages.
    totals = pd.concat([listed["risk_left"], listed["returns"]]) * len(reach)
    assert list(totals) == pytest.approx(list(totals.round()))


def test_no_application_is_shown_among_the_most_systemic(fleet, cli, tmp_path):
    _, out, _ = cli("risk", shutil.copytree(fleet.path, tmp_path / "run"))
    assert "npm:unzip" in out
    assert [name for name in fleet.table("quality")["name"] if name in out] == []


def test_an_older_fleet_says_that_its_means_are_too_low_until_they_are_made_again(tmp_path):
    def stale_stages():
        return [note.stage for note in run._reader().warnings() if note.is_a(MeanIncludesApplications)]

    shutil.unpack_archive(ROOT / "tests/data/run-format-2-fleet.tar.gz", tmp_path)
    run = vulnspark.Run(tmp_path / "run")
    assert stale_stages() == ["risk", "policy"]
    vulnspark.risk(run)
    assert stale_stages() == ["policy"]


def test_wrappers_archives_and_broken_files(tmp_path):
    folder = tmp_path / "fleet"
    folder.mkdir()
    text = (EXAMPLE / "sboms/shop.cdx.json").read_text()
    statement = json.dumps({"predicateType": "x", "predicate": {"Data": text}})
    envelope = json.dumps({"payloadType": "x", "payload": base64.b64encode(statement.encode()).decode()})
    graph = [
        {"type": "software_Package", "spdxId": name, "name": name, "software_packageUrl": f"pkg:npm/{name}@1"}
        for name in "ab"
    ] + [
        {"type": "software_Sbom", "rootElement": ["a"]},
        {"type": "Relationship", "from": "a", "relationshipType": "dependsOn", "to": ["b"]},
    ]
    good = {
        "a.jsonl": f'{{"predicate": {{}}}}\n{envelope}\n'.encode(),
        "b.json.gz": gzip.compress(text.encode()),
        "c.json": json.dumps({"sbom": json.loads(text)}).encode("utf-16"),
        "d.json": json.dumps({"@context": "spdx", "@graph": graph}).encode(),
    }
    bad = {
        "not valid JSON": text[:99],
        "not CycloneDX": "{}",
        "wrong kind": '{"bomFormat": "CycloneDX", "components": [7]}',
        "XML entities": '<!DOCTYPE bom [<!ENTITY a "b">]><bom>&a;</bom>',
        "limit of 200": "<bom>" + "<a>" * 300 + "</a>" * 300 + "</bom>",
    }
    for name, data in (good | {cause: text.encode() for cause, text in bad.items()}).items():
        (folder / name).write_bytes(data)
    archive = shutil.make_archive(tmp_path / "all", "gztar", folder)
    with pytest.raises(vulnspark.InputError, match="5 of 9 rows of files"):
        vulnspark.ingest(archive, tmp_path / "run")
    run = vulnspark.ingest(archive, tmp_path / "run", max_malformed=60)
    assert run.table("quality").set_index("name")["dependency_edges"].to_dict() == dict(
        zip(good, [5, 5, 5, 1], strict=True)
    )
    assert [row.file in row.reason for row in run.table("rejected").itertuples()] == [True] * 5


def test_a_distributions_advisory_reaches_its_own_release_by_source(tmp_path):
    folder = tmp_path / "fleet"
    folder.mkdir()
    for name, purl in {
        "old": "debian/libz1@1.0-1?upstream=zlib&distro=debian-11",
        "new": "debian/libz1@9?upstream=zlib%401.0-1&distro=debian-12.4",
        "other": "ubuntu/zlib@1.0-1",
    }.items():
        (folder / name).write_text(json.dumps({"bomFormat": "CycloneDX", "components": [{"purl": f"pkg:deb/{purl}"}]}))
    (tmp_path / "a.json").write_text(
        json.dumps(advisory("A", "zlib", "introduced 0", "fixed 1.0-2", ecosystem="Debian:12"))
    )
    run = vulnspark.ingest(folder, tmp_path / "run")
    assert list(vulnspark.impact(run, advisories=tmp_path / "a.json")["exposed"]["name"]) == ["new"]


def test_a_damaged_file_gives_either_an_application_or_a_reason():
    texts = [text for path in sorted((EXAMPLE / "sboms").iterdir()) for text in mutations(path.read_text(), 400)]
    rows = application.parse_files(None, chosen_kinds([]), [("file", text.encode()) for text in texts])
    assert 0 < rows["reason"].null_count < len(texts)
    assert rows["reason"].is_null() == rows["components"].is_valid()


def test_the_stored_reason_for_each_kind_of_malformed_file(tmp_path):
    content_by_reason = {
        "not CycloneDX in JSON or XML, or SPDX in JSON or tag-value": b"{}",
        "not valid JSON (Expecting value, line 1 column 7 (char 6))": b'{"a": ',
        "not valid XML (no element found, line 1, column 5)": b"<bom>",
        "uses XML entities of its own, which are not read": b'<!DOCTYPE bom [<!ENTITY a "b">]><bom/>',
        "nested deeper than the limit of 200 levels": b"<a>" * 300 + b"</a>" * 300,
        "NUL bytes, so it is not text": b"some text with one \0 in it",
        "line 1, this is not UTF-8 text": b"\x81\x8d",
        "an SBOM with a field of the wrong kind ('int' object has no attribute 'get')": (
            b'{"bomFormat": "CycloneDX", "components": [7]}'
        ),
        "an SBOM with a field of the wrong kind (unhashable type, 'list').": (
            b'{"bomFormat": "CycloneDX", "components": [{"name": []}]}'
        ),
    }
    folder = shutil.copytree(EXAMPLE / "sboms", tmp_path / "fleet")
    for number, content in enumerate(content_by_reason.values()):
        (folder / f"malformed-{number}").write_bytes(content)
    run = vulnspark.ingest(folder, tmp_path / "run", max_malformed=100)
    rejected = run.table("rejected").sort_values("file")
    assert list(rejected["reason"]) == list(content_by_reason)
    assert rejected["text"].iloc[0] == "It is not CycloneDX in JSON or XML, or SPDX in JSON or tag-value. Move it away."
    assert set(run.table("accounts").query("outcome == 'malformed'")["reason"]) == set(content_by_reason)


def test_the_real_fleet(real_data, tmp_path):
    expected = json.loads((real_data / "sboms/expected.json").read_text())
    run = vulnspark.ingest(real_data / "sboms/fleet", tmp_path / "run")
    columns = {
        "no_path": "unreachable",
        "packages": "distinct_packages",
        "package_versions": "distinct_package_versions",
    }
    quality = run.table("quality").set_index("name").rename(columns=columns)
    for column in ("components", "dependency_edges", "containment_edges", *columns.values()):
        assert quality[column].to_dict() == {name: counts[column] for name, counts in expected["sboms"].items()}, column
    answer = vulnspark.impact(run, advisories=real_data / "sboms/advisories")
    findings = {
        (row.id, row.name): (None if pd.isna(row.steps) else row.steps, set((row.through or "").lower().split()))
        for row in answer["exposed"].itertuples()
    }

    def node_name(purl):
        """Return the name of the node for a package URL without its `pkg:`, in lower case."""
        kind, name = purl.lower().rpartition("@")[0].split("/", 1)
        return {"golang": f"go:{name}", "maven": f"maven:{name.replace('/', ':')}"}.get(kind, f"{kind}:{name}")

    assert findings == {
        (name, file): (finding["steps"], set(map(node_name, finding["direct_dependencies"] or ())))
        for name, listed in expected["advisories"].items()
        for file, finding in listed["affected"].items()
    }
