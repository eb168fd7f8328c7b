"""Debian's packages, and Ubuntu's."""

from dataclasses import replace

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("debian", "deb", purl_name=lambda path: path.rpartition("/")[2])
UBUNTU = replace(ECOSYSTEM, platform="ubuntu", index="debian")
