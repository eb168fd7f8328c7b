"""R's packages. CRAN serves one version of each, so requirements are not read, and that version is taken."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem(platform="cran", purl="cran", spellings=("r",))
