"""Python's packages, whose names are normalised as in PEP 503."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("pypi", "pypi", ("python",), separators="[-_.]+", loose=True)
