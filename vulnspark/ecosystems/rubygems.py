"""Ruby's gems."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("rubygems", "gem", ("ruby",))
