"""The packages of Erlang and Elixir, which have semantic versions."""

from vulnspark.ecosystems import semver
from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem(platform="hex", purl="hex", spellings=("erlang",), versions=semver.VERSIONS)
