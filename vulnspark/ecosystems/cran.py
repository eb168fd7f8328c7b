"""R's packages. CRAN serves one version of each, so requirements are not read, and that version is taken."""

from vulnspark.ecosystems.ecosystem import Ecosystem
from vulnspark.ecosystems.versions import NUMBERS_ONLY

ECOSYSTEM = Ecosystem(platform="cran", purl="cran", spellings=("r",), versions=NUMBERS_ONLY)
