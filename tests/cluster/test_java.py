"""Finding a Java that Spark runs on."""

import pytest

from vulnspark import VulnsparkError
from vulnspark.cluster.engines import java


def test_a_java_outside_sparks_range_gives_way_to_one_that_fits(tmp_path, monkeypatch):
    for version in ("1.8.0_392", "11.0.2", "21.0.1", "25"):
        program = tmp_path / version / "bin/java"
        program.parent.mkdir(parents=True)
        program.write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2")
        program.chmod(0o755)
    monkeypatch.setattr(java, "PLACES", [f"{tmp_path}/*"])
    monkeypatch.setenv("JAVA_HOME", str(tmp_path / "25"))
    assert java.fitting_home("4.1.0") == f"{tmp_path}/21.0.1"
    assert java.fitting_home("3.5.6") == f"{tmp_path}/11.0.2"
    monkeypatch.setattr(java, "PLACES", [])
    with pytest.raises(VulnsparkError, match="needs Java 17 to 21, and JAVA_HOME has 25"):
        java.fitting_home("4.1.0")
    monkeypatch.setenv("JAVA_HOME", str(tmp_path / "21.0.1"))
    assert java.fitting_home("4.1.0") is None
