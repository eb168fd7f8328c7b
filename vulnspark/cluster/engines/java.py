"""Finds a Java that the installed Spark runs on, for when the machine's default one is too old or too new."""

import glob
import logging
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from vulnspark.errors import VulnsparkError

PLACES = (
    "/usr/lib/jvm/*",
    "/Library/Java/JavaVirtualMachines/*/Contents/Home",
    "/opt/homebrew/opt/openjdk*",
    "/usr/local/opt/openjdk*",
    "~/.sdkman/candidates/java/*",
)
"""Patterns for the folders in which Linux, macOS, Homebrew and SDKMAN install Java, in the order of the search."""

REMEDY = "Install it (Debian or Ubuntu: sudo apt install openjdk-17-jre-headless; macOS: brew install openjdk@17)"
"""The advice for a machine that has no suitable Java."""

log = logging.getLogger(__name__)


def supported_versions(spark_version: str) -> range:
    """Return the major versions of Java on which vulnspark works with this version of Spark.

    On a later Java, Hadoop's login fails under Spark 4, and Arrow fails under Spark 3.5. Spark 3.5 itself runs on
    Java 8 too, but vulnspark reads Hadoop's files with methods that Java 8 lacks.
    """
    if spark_version.startswith("3."):
        return range(11, 18)
    return range(17, 22)


def fitting_home(spark_version: str) -> str | None:
    """Return the JAVA_HOME with which to start Spark, or None if the default Java will do.

    Raises a `VulnsparkError` if the machine has no suitable Java.
    """
    supported = supported_versions(spark_version)
    default_home = os.environ.get("JAVA_HOME")
    default_version = _major_version(default_home)
    if default_version in supported:
        return None

    origin = "JAVA_HOME" if default_home else "the PATH"
    problem = f"Spark needs Java {supported[0]} to {supported[-1]}, and {origin} has {default_version or 'none'}."
    # A JAVA_HOME that holds no Java at all is a mistake to report, and not one to work around.
    home_is_broken = bool(default_home) and not default_version
    if not home_is_broken:
        for home in _installed_homes():
            if _major_version(home) in supported:
                log.info("%s Using %s.", problem, home)
                return home
    raise VulnsparkError(f"{problem} {REMEDY}, or point JAVA_HOME at it.")


def _installed_homes() -> Iterator[str]:
    """Yield each folder of this machine that matches one of `PLACES`."""
    for pattern in PLACES:
        yield from sorted(glob.glob(os.path.expanduser(pattern)))


def _major_version(home: str | None) -> int | None:
    """Return the major version of the Java in `home`, or else of that on the PATH. Return None if there is no Java."""
    program = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if program is None:
        return None
    output = subprocess.run([program, "-version"], capture_output=True, text=True).stderr
    match = re.search(r'version "(?:1\.)?(\d+)', output)  # Java 8 calls itself 1.8.
    return int(match[1]) if match else None
