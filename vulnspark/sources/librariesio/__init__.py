"""Reads the libraries.io dump, a set of tables about the packages of many platforms and their source repositories.

The dump calls a package a *project*. Its dependencies come in two tables: `dependencies` has those of each release,
and `repository_dependencies` those in the *manifests* of each repository, such as its `package.json`.

- `dump.py` finds the tables and reads their columns.
- `dump_graph.py` is the way in. It makes a graph of repositories or of packages, in these steps:
  `projects.py` reads the projects, `filters.py` chooses among them, `nodes.py` groups them into nodes, and
  `dependencies.py` finds the nodes at both ends of each dependency.
- `versions.py` reads the dump as a registry instead, for --versions.
- `synthetic.py` writes made-up dumps, for trying all this without the real one.
"""
