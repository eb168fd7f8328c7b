"""The reach of a flaw in named packages."""
