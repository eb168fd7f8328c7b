"""Systemic risk in software dependency graphs, after "Vulnerability Webs" by Fritz, Georg, Mele and Schweinberger.

The names in `__all__` are the public API. Everything in the subpackages may change.
"""

from vulnspark.api import Run, demo, fit, history, impact, ingest, policy, report, risk, run, simulate
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.version import VERSION

__version__ = VERSION
__all__ = [
    "InputError",
    "Run",
    "VulnsparkError",
    "demo",
    "fit",
    "history",
    "impact",
    "ingest",
    "policy",
    "report",
    "risk",
    "run",
    "simulate",
]
