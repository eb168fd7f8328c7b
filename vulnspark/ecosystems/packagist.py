"""PHP's packages."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("packagist", "composer", ("php",), cased=False)
