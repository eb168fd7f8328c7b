"""Works out what a fresh install of each package in a registry takes, today or on any earlier day.

The readers in `sources/registry/` parse the input. This package takes and returns arrays, and never imports Spark.

- `catalogue.py` holds a registry's releases and dependencies. Read it first, since it defines the terms.
- `resolve.py` finds the releases that satisfy each requirement.
- `walk.py` follows dependencies and features from each package's latest release.
- `install.py` is the way in. It runs the walk and turns the result into a graph.
"""
