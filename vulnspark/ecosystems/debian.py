"""Debian's packages."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("debian", "deb", purl_name=lambda path: path.removeprefix("debian/"))
