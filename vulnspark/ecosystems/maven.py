"""The JVM's artifacts, named `group:artifact`."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("maven", "maven", purl_name=lambda path: path.replace("/", ":"))
