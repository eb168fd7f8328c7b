"""Nothing in a folder of SBOMs is skipped without a word, and `--kinds` leaves out what the files mark."""

import json

import pytest

import vulnspark
from tests.fleets import ask, cyclonedx, flaw, ingest, write


def labels_in(run):
    parts = run.table("parts")
    return sorted(parts.loc[~parts["root"], "label"])


def count_of(run, table, reason):
    accounts = run.table("accounts")
    return accounts.loc[(accounts["table"] == table) & (accounts["reason"] == reason), "rows"].sum()


def test_underscored_files_and_those_named_like_a_licence_are_read(tmp_path):
    manifest = "pay/_manifest/spdx_2.2/manifest.spdx.json"
    run = ingest(tmp_path, {manifest: cyclonedx("npm/a@1.0.0"), f"{manifest}.sha256": "abc", "_SUCCESS": ""})
    assert list(run.table("quality")["name"]) == [manifest]
    assert count_of(run, "files", "a checksum, a signature or a marker") == 2
    assert labels_in(ingest(tmp_path, {manifest: cyclonedx("npm/a@2.0.0")})) == ["npm:a@2.0.0"]

    run = ingest(tmp_path, {"license.cdx.json": cyclonedx("npm/b@1.0.0"), "LICENSE": "text", "README.rst": "text"})
    assert list(run.table("quality")["name"]) == ["license.cdx.json", manifest]


def test_attestations_with_the_same_refs_keep_their_own_edges(tmp_path):
    first = json.dumps(cyclonedx("npm/a@1.0.0 > npm/b@1.0.0"))
    second = first.replace("pkg:npm/a", "pkg:npm/c").replace("pkg:npm/b", "pkg:npm/d")
    third = json.dumps(cyclonedx("npm/f@1.0.0", root="npm/e@1.0.0"))
    edges = ingest(tmp_path, {"app": "\n".join([first, second, third])}).table("edges")
    pairs = [f"{source} {target}".replace("npm:", "") for source, target in edges[["source", "target"]].to_numpy()]
    assert pairs == ["app a", "app c", "app e", "a b", "c d", "e f"]


def test_an_attestation_that_is_no_sbom_is_counted(tmp_path):
    lines = [{"predicate": {"builder": "ci"}}, {"predicate": cyclonedx("npm/a@1.0.0")}]
    run = ingest(tmp_path, {"app": "\n".join(map(json.dumps, lines))})
    assert count_of(run, "further documents in a file", "no SBOM") == 1


def test_a_lone_package_is_checked_and_files_that_list_nothing_are_named_in_each_answer(tmp_path):
    sboms = {"lone": cyclonedx(root="npm/zip@1.0.0"), "empty": cyclonedx(root="oci/image"), "broken": "{"}
    findings = ask(ingest(tmp_path, sboms, max_malformed=50), tmp_path, flaw("A"))["findings"]
    assert list(findings["name"]) == ["lone"]
    malformed, empty = findings.attrs["warnings"]
    assert "malformed" in malformed
    assert "1 SBOM, empty" in empty


def test_a_repeated_ref_is_kept_if_it_differs_and_counted_if_not(tmp_path):
    sbom = cyclonedx("npm/a@1.0.0")
    sbom["components"] += [*sbom["components"], {"bom-ref": "npm/a@1.0.0", "purl": "pkg:npm/a@0.1.0"}, {"type": "file"}]
    run = ingest(tmp_path, {"app": sbom})
    assert labels_in(run) == ["npm:a@0.1.0", "npm:a@1.0.0"]
    assert not run.table("parts")["listed"].any()
    assert count_of(run, "components", "same ref and package") == count_of(run, "components", "a plain file") == 1
    assert "same bom-ref" in run.warnings[0]


def test_tag_value_gives_the_source_package_and_the_operating_system(tmp_path):
    text = """SPDXVersion: SPDX-2.3
PackageName: debian
SPDXID: SPDXRef-os
PackageVersion: 12.5
PrimaryPackagePurpose: OPERATING-SYSTEM
PackageName: libz1
SPDXID: SPDXRef-z
PackageSourceInfo: <text>built package from: zlib 1:1.2-1</text>
ExternalRef: PACKAGE-MANAGER purl pkg:deb/debian/libz1@9-1
"""
    component = ingest(tmp_path, {"image.spdx": text}).table("components").set_index("package").loc["libz1"]
    assert list(component[["source", "source_version", "distro"]]) == ["zlib", "1:1.2-1", "debian-12.5"]


def marked_cyclonedx(mark):
    sbom = cyclonedx("npm/tool > npm/shared", "npm/tool > npm/helper", "npm/web > npm/shared")
    sbom["components"][0] |= mark
    return sbom


def spdx(version):
    edges = [("app", "tool"), ("tool", "shared"), ("tool", "helper"), ("app", "web"), ("web", "shared")]
    names = ["app", "tool", "shared", "helper", "web"]
    if version == 2:
        relationships = [
            {
                "spdxElementId": dependency,
                "relationshipType": "DEV_DEPENDENCY_OF" if dependency == "tool" else "DEPENDENCY_OF",
                "relatedSpdxElement": dependent,
            }
            for dependent, dependency in edges
        ]
        packages = [
            {"SPDXID": name, "externalRefs": [{"referenceType": "purl", "referenceLocator": f"pkg:npm/{name}"}]}
            for name in names
        ]
        return {
            "spdxVersion": "2.3",
            "documentDescribes": ["app"],
            "packages": packages,
            "relationships": relationships,
        }
    elements = [
        {"type": "software_Package", "spdxId": name, "software_packageUrl": f"pkg:npm/{name}"} for name in names
    ]
    for dependent, dependency in edges:
        scope = "development" if dependency == "tool" else "runtime"
        relationship = {"from": dependent, "to": [dependency], "relationshipType": "dependsOn", "scope": scope}
        elements.append({"type": "LifecycleScopedRelationship", **relationship})
    return {"@context": "spdx", "type": "software_Sbom", "rootElement": ["app"], "element": elements}


MARKED = {
    "scope": marked_cyclonedx({"scope": "excluded"}),
    "npm": marked_cyclonedx({"properties": [{"name": "cdx:npm:package:development", "value": "true"}]}),
    "SPDX 2": spdx(2),
    "SPDX 3": spdx(3),
}


@pytest.mark.parametrize("how", MARKED)
def test_kinds_leave_out_what_only_development_needs(tmp_path, how):
    run = ingest(tmp_path, {"app": MARKED[how]}, kinds="runtime")
    assert labels_in(run) == ["npm:shared", "npm:web"]
    assert (count_of(run, "components", "other kind"), count_of(run, "relationships", "other kind")) == (2, 3)
    assert run.warnings == []
    assert labels_in(ingest(tmp_path, {}, kinds="dev")) == ["npm:helper", "npm:shared", "npm:tool"]
    assert len(labels_in(ingest(tmp_path, {}))) == 4


@pytest.mark.parametrize(
    "mark",
    [
        {"scope": "optional"},
        {"properties": [{"name": "cdx:poetry:group", "value": name} for name in ("dev", "server")]},
        {"properties": [{"name": "cdx:cargo:dependencyKind", "value": name} for name in ("dev", "runtime")]},
    ],
)
def test_what_may_be_there_at_run_time_stays(tmp_path, mark):
    assert len(labels_in(ingest(tmp_path, {"app": marked_cyclonedx(mark)}, kinds="runtime"))) == 4


def test_an_unknown_kind_is_an_error(tmp_path):
    with pytest.raises(vulnspark.InputError, match="Did you mean 'runtime'"):
        vulnspark.ingest(write(tmp_path / "app.json", MARKED["npm"]), tmp_path / "run", kinds="runtim")
