"""Readers for registries, which are inputs that list the releases of each package with their requirements.

`cargo.py`, `cran.py`, `pypi.py` and `releases.py` each read one format into a `Listing`, which `listing.py` describes.
They hand it to `read_registry` in `install_graph.py`, and from there on all formats are treated alike:

1. `dependency_rules.py` and `python_rules.py` rewrite the dependencies into what each package manager makes of them.
2. `release_order.py` merges, sorts and numbers the releases.
3. `resolving.py` numbers the distinct requirements, and resolves each once.
4. `dependency_rows.py` numbers the dependencies, and fetches those that some install may reach.
5. The package `vulnspark.registry` works out what a fresh install of each package takes.
6. `requirement_tables.py` says what became of each dependency.

`cataloguing.py` runs the first four steps, and `storage.py` keeps their results for `history`.

To add a format, start from a copy of `cran.py`.
"""
