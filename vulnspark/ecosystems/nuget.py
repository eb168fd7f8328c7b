""".NET's packages."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("nuget", "nuget", (".net", "dotnet"), cased=False)
