"""VEX statements suppress findings only in the products that they name."""

import json

import pytest

import vulnspark
from tests.advisories.graphs import rows
from tests.fleets import ask, cyclonedx, flaw, ingest, write

SERIAL = "3e671687-395b-41f5-a30f-a58921a69b79"
FLAW = flaw("GHSA-1", aliases=["CVE-1"])
APPLICATIONS = {"blog", "shop", "wiki"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    sboms = {
        "blog": cyclonedx("npm/web@1.0.0 > npm/zip@1.0.0", root="oci/blog@sha256:ab?tag=1"),
        "shop": cyclonedx("npm/web@1.0.0 > npm/zip@1.0.0", "npm/zip@1.0.0", root="npm/shop@1.0.0"),
        "wiki": cyclonedx("npm/zip@1.1.0", serialNumber=f"urn:uuid:{SERIAL}"),
    }
    return ingest(tmp_path_factory.mktemp("vex"), sboms)


def statement(product, *subcomponents, status="not_affected", name="CVE-1", **fields):
    named = {"@id": product, "subcomponents": [{"identifiers": {"purl": purl}} for purl in subcomponents]}
    return {"vulnerability": {"name": name}, "products": [named], "status": status, **fields}


def openvex(*statements):
    return {"@context": "https://openvex.dev/ns/v0.2.0", "timestamp": "2026-01-02T00:00:00Z", "statements": statements}


def analysis(ref, state="not_affected", **fields):
    return [{"id": "CVE-1", "analysis": {"state": state}, "affects": [{"ref": ref, **fields}]}]


def bare_vex(ref, **fields):
    return {"bomFormat": "CycloneDX", "vulnerabilities": analysis(ref, **fields)}


CYCLONEDX_XML = """<bom xmlns="http://cyclonedx.org/schema/bom/1.5"><vulnerabilities><vulnerability>
<id>OTHER-1</id><references><reference><id>CVE-1</id></reference></references>
<analysis><state>false_positive</state></analysis>
<affects><target><ref>pkg:npm/zip</ref><versions><version><version>1.1.0</version></version></versions></target></affects>
</vulnerability></vulnerabilities></bom>"""

DOCUMENTS = {
    "an application": (openvex(statement("pkg:npm/shop@1.0.0")), "shop"),
    "another version of it": (openvex(statement("pkg:npm/shop@2.0.0")), ""),
    "an image at any digest": (openvex(statement("pkg:oci/blog", status="fixed", name="ghsa-1")), "blog"),
    "an image with another tag": (openvex(statement("pkg:oci/blog?tag=2")), ""),
    "a component": (openvex(statement("pkg:npm/zip@1.0.0")), "blog shop"),
    "every version": (openvex(statement("pkg:npm/zip")), "blog shop wiki"),
    "another flaw": (openvex(statement("pkg:npm/zip", name="CVE-2")), ""),
    "a subcomponent": (openvex(statement("pkg:npm/shop", "pkg:npm/zip@1.0.0")), "shop"),
    "another subcomponent": (openvex(statement("pkg:npm/shop", "pkg:npm/web")), ""),
    "a library that is the only way in": (openvex(statement("pkg:npm/web", "pkg:npm/zip")), "blog"),
    "no verdict yet": (openvex(statement("pkg:npm/zip", status="under_investigation")), ""),
    "no product": (openvex({"vulnerability": "CVE-1", "status": "fixed"}), ""),
    "the first version of OpenVEX": (
        openvex({"vulnerability": "CVE-1", "status": "fixed", "products": ["pkg:npm/shop"]}),
        "shop",
    ),
    "a later statement": (
        openvex(
            statement("pkg:npm/shop", status="affected", timestamp="2026-01-01T23:00:00-05:00"),
            statement("pkg:npm/zip"),
        ),
        "blog wiki",
    ),
    "a tie": (openvex(statement("pkg:npm/zip", status="affected"), statement("pkg:npm/zip")), ""),
    "an attestation": (
        {"subject": [{"name": "pkg:oci/blog"}], "predicate": openvex({"vulnerability": "CVE-1", "status": "fixed"})},
        "blog",
    ),
    "CycloneDX on a package URL": (bare_vex("pkg:npm/zip@1.1.0"), "wiki"),
    "CycloneDX on its own application": (
        cyclonedx("npm/zip@1.0.0", root="npm/shop@1.0.0", vulnerabilities=analysis("npm/zip@1.0.0")),
        "shop",
    ),
    "CycloneDX with the serial number of an SBOM": (
        cyclonedx("npm/zip", serialNumber=f"urn:uuid:{SERIAL}", vulnerabilities=analysis("npm/zip")),
        "wiki",
    ),
    "CycloneDX with only the name of an application": (
        cyclonedx("npm/zip@1.0.0", vulnerabilities=analysis("npm/zip@1.0.0")),
        "blog shop",
    ),
    "CycloneDX on an application that the fleet does not have": (
        cyclonedx("npm/zip", metadata={"component": {"name": "other"}}, vulnerabilities=analysis("npm/zip")),
        "",
    ),
    "the versions before and after a fix": (
        bare_vex("pkg:npm/zip", versions=[{"version": "1.0.0"}, {"version": "1.1.0", "status": "unaffected"}]),
        "wiki",
    ),
    "a link to another version of an SBOM": (bare_vex(f"urn:cdx:{SERIAL}/2#app"), ""),
    "a link to an application": (bare_vex(f"urn:cdx:{SERIAL}/1#app"), "wiki"),
    "a link to a component": (bare_vex(f"urn:cdx:{SERIAL}/1#pkg%3Anpm%2Fzip"), "wiki"),
    "a link to another SBOM": (bare_vex("urn:cdx:0/1#pkg:npm/zip@1.0.0"), ""),
    "a range of versions": (bare_vex("pkg:npm/zip", versions=[{"range": "vers:npm/>=5"}]), ""),
    "XML": (CYCLONEDX_XML, "wiki"),
}


@pytest.mark.parametrize("case", DOCUMENTS)
def test_a_statement_clears_only_its_products(run, tmp_path, case):
    document, cleared = DOCUMENTS[case]
    answer = ask(run, tmp_path, FLAW, vex=write(tmp_path / "vex/statements.json", document).parent)
    assert list(answer["suppressed"]["name"]) == cleared.split()
    assert set(answer["findings"]["name"]) == set(answer["exposed"]["name"]) == APPLICATIONS - set(cleared.split())
    assert answer["advisories"]["any_steps"][0] == len(APPLICATIONS) - len(cleared.split())


def test_a_suppressed_finding_keeps_its_reason_and_a_stray_statement_is_named(run, tmp_path):
    document = openvex(statement("pkg:npm/shop", justification="component_not_present"), statement("cpe:/a:acme:blog"))
    table = ask(run, tmp_path, FLAW, vex=write(tmp_path / "vex.json", document))["suppressed"]
    assert table.to_numpy().tolist() == [
        ["GHSA-1", "shop", "npm:zip", "not_affected", "component_not_present", "1.0.0"]
    ]
    assert any("cpe:/a:acme:blog" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(("names", "is_cleared"), [(["CVE-1"], False), (["CVE-1", "CVE-2"], True), (["DSA-1"], True)])
def test_an_update_for_several_flaws_is_cleared_only_of_all(run, tmp_path, names, is_cleared):
    vex = write(tmp_path / "vex.json", openvex(*(statement("pkg:npm/zip", name=name) for name in names)))
    assert ask(run, tmp_path, flaw("DSA-1", upstream=["CVE-1", "CVE-2"]), vex=vex)["findings"].empty == is_cleared


def test_a_statement_on_one_flaw_under_an_umbrella_leaves_the_other(run, tmp_path):
    aliases = {"GHSA-1": ["CVE-1"], "GHSA-2": ["CVE-2"], "GO-1": ["CVE-1", "CVE-2"]}
    stated = statement("pkg:npm/zip") | {"vulnerability": {"name": "CVE-1", "aliases": ["GO-1"]}}
    records = [flaw(name, aliases=names) for name, names in aliases.items()]
    answer = ask(run, tmp_path, *records, vex=write(tmp_path / "vex.json", openvex(stated)))
    assert (set(answer["findings"]["id"]), set(answer["suppressed"]["id"])) == ({"GHSA-2"}, {"GHSA-1"})


def test_the_statements_inside_an_sbom_hold_for_it_alone(tmp_path):
    chains = ("npm/zip@1.0.0", "npm/zip@1.1.0")
    spdx = [
        {"type": "software_Sbom", "rootElement": [{"type": "software_Package", "spdxId": "app", "name": "app"}]},
        {"type": "software_Package", "spdxId": "zip", "software_packageUrl": "pkg:npm/zip@1.0.0"},
        {"type": "security_Vulnerability", "spdxId": "flaw", "externalIdentifier": [{"identifier": "CVE-1"}]},
        {"type": "security_VexNotAffectedVulnAssessmentRelationship", "from": "flaw", "to": ["zip"]},
    ]
    sboms = {
        "attested": json.dumps(openvex(statement("pkg:npm/zip@1.1.0"))) + "\n" + json.dumps(cyclonedx(*chains)),
        "component": cyclonedx(*chains, vulnerabilities=analysis("npm/zip@1.0.0")),
        "spdx": {"@context": "spdx", "@graph": spdx},
        "triage": cyclonedx(*chains, vulnerabilities=analysis("app", "in_triage")),
        "whole": cyclonedx("npm/zip", vulnerabilities=analysis("app", "resolved")),
    }
    answer = ask(ingest(tmp_path, sboms), tmp_path, FLAW)
    suppressed = rows(answer["suppressed"], "name", "version")
    assert suppressed == [["attested", "1.1.0"], ["component", "1.0.0"], ["spdx", "1.0.0"], ["whole", None]]
    assert (len(answer["findings"]), len(answer["unjudged"])) == (4, 0)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("{", "not valid JSON"),
        ({"document": {"category": "csaf_vex"}}, "neither OpenVEX nor CycloneDX"),
        (openvex({"products": []}), "cannot be read as VEX"),
        (openvex(statement("pkg:npm/zip", status="not-affected")), "Did you mean 'not_affected'"),
    ],
)
def test_a_file_that_cannot_be_read_is_an_error(run, tmp_path, document, cause):
    with pytest.raises(vulnspark.InputError, match=cause):
        ask(run, tmp_path, FLAW, vex=write(tmp_path / "vex.json", document))
