"""Find a Java that the installed Spark runs on."""

import glob
import logging
import os
import re
import shutil
import subprocess
from pathlib import Path

from vulnspark.errors import VulnsparkError

PLACES = (
    "/usr/lib/jvm/*",
    "/Library/Java/JavaVirtualMachines/*/Contents/Home",
    "/opt/homebrew/opt/openjdk*",
    "/usr/local/opt/openjdk*",
    "~/.sdkman/candidates/java/*",
)
REMEDY = "Install it (Debian or Ubuntu: sudo apt install openjdk-17-jre-headless; macOS: brew install openjdk@17)"

log = logging.getLogger(__name__)


def supported(spark_version: str) -> range:
    """Past these, Hadoop's login fails on Spark 4, and Arrow on 3.5. Spark 3.5 runs on 8 too, but we read with 11's
    calls."""
    return range(11, 18) if spark_version.startswith("3.") else range(17, 22)


def fitting_home(spark_version: str) -> str | None:
    """The JAVA_HOME to start Spark with, or None if the present one will do."""
    home, versions = os.environ.get("JAVA_HOME"), supported(spark_version)
    if (found := _version(home)) in versions:
        return None
    needs = f"Spark needs Java {versions[0]} to {versions[-1]}"
    where = "JAVA_HOME" if home else "the PATH"
    if found or not home:  # a JAVA_HOME without any Java is a mistake to report
        for other in (other for place in PLACES for other in sorted(glob.glob(os.path.expanduser(place)))):
            if _version(other) in versions:
                log.info("%s, and %s has %s. Using %s.", needs, where, found or "none", other)
                return other
    raise VulnsparkError(f"{needs}, and {where} has {found or 'none'}. {REMEDY}, or point JAVA_HOME at it.")


def _version(home: str | None) -> int | None:
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    said = subprocess.run([java, "-version"], capture_output=True, text=True).stderr if java else ""
    found = re.search(r'version "(?:1\.)?(\d+)', said)
    return int(found[1]) if found else None
