"""A registry's releases, and what a fresh install of each package's latest takes. Arrays in, arrays out."""
