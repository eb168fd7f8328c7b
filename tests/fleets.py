"""Write small SBOMs and advisories for tests, and ask what they mean."""

import json
from itertools import pairwise

import vulnspark
from tests.registries import advisory


def cyclonedx(*chains, root=None, **fields):
    """Return an SBOM with some chains, such as "npm/web@1.0.0 > npm/zip@1.0.0", from a direct dependency on.

    Each link is a package URL without `pkg:`, and is its component's ref too. `root` is that of the application.
    """
    chains = [["app", *chain.split(" > ")] for chain in chains]
    links = dict.fromkeys(link for chain in chains for link in chain[1:])
    edges = dict.fromkeys(edge for chain in chains for edge in pairwise(chain))
    return {
        "bomFormat": "CycloneDX",
        "metadata": {"component": {"bom-ref": "app", "name": "app", "purl": root and f"pkg:{root}"}},
        "components": [{"bom-ref": link, "purl": f"pkg:{link}"} for link in links],
        "dependencies": [{"ref": dependent, "dependsOn": [dependency]} for dependent, dependency in edges],
        **fields,
    }


def flaw(name, package="zip", fixed="2.0.0", ecosystem="npm", severity=None, **fields):
    """Return an advisory on all the versions of a package before `fixed`."""
    record = advisory(name, package, "introduced 0", f"fixed {fixed}", ecosystem=ecosystem)
    return record | {"database_specific": {"severity": severity}} | fields


def write(path, document):
    """Write a text as it is, or anything else as JSON, and return the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    return path


def ingest(folder, sboms, **options):
    """Write SBOMs, which are given by their paths, and return their run."""
    for name, document in sboms.items():
        write(folder / "sboms" / name, document)
    return vulnspark.ingest(folder / "sboms", folder / "run", **options)


def ask(run, folder, *advisories, **options):
    """Return the answer of `impact` about some advisories."""
    return vulnspark.impact(run, advisories=write(folder / "advisories.json", advisories), **options)
