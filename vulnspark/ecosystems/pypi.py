"""Python's packages, whose names are normalised as in PEP 503."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("pypi", "pypi", ("python", "pip"), cased=False, separators="[-_.]+", merged=True)
