"""R's packages. CRAN serves one version of each, so that one is taken."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("cran", "cran", ("r",))
