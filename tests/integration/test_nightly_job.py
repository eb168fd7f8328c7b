"""The nightly job in the manual, run as it is printed there."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vulnspark
from tests.fleets import flaw, write
from tests.support import ROOT

EXAMPLE = ROOT / "examples/fleet"


@pytest.mark.integration
def test_the_manuals_nightly_job(tmp_path):
    [script] = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/sboms.md").read_text(), re.DOTALL)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def night():
        return subprocess.run(["sh", "-c", script], cwd=tmp_path, env=environment, check=False).returncode

    shutil.copytree(EXAMPLE / "sboms", tmp_path / "sboms")
    shutil.copytree(EXAMPLE / "advisories", tmp_path / "osv")
    write(tmp_path / "vex/shop.json", (EXAMPLE / "vex.json").read_text())
    assert [night(), night()] == [3, 0]
    write(tmp_path / "osv/new.json", flaw("NEW-1", "mailer", severity="critical"))
    assert night() == 3
    findings = vulnspark.Run(tmp_path / "run").table("findings")
    assert set(findings.loc[findings["new"], "id"]) == {"NEW-1"}
