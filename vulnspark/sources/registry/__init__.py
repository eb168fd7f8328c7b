"""Readers for registries, which are inputs that list the releases of each package with their requirements.

`cargo.py`, `cran.py` and `releases.py` each read one format into a `Listing`, which `listing.py` describes. They hand
it to `read_registry` in `install_graph.py`, and from there on all formats are treated alike:

1. `release_order.py` merges, sorts and numbers the releases.
2. `cataloguing.py` numbers the dependencies and resolves each distinct requirement.
3. The package `vulnspark.registry` works out what a fresh install of each package takes.
4. `requirement_tables.py` says what became of each dependency.

To add a format, start from a copy of `cran.py`.
"""
