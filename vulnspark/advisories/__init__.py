"""Security advisories, and what they mean for a dependency graph.

The work goes through these modules in order:

1. `advisory.py` says what an advisory is, with `affected.py`, `ranges.py` and `severity.py` for its pieces.
   `aliases.py` merges the records that describe one flaw, and `updates.py` rates a distribution's updates.
2. `matching.py` finds the parts of the graph that each advisory names, and `verdicts.py` judges their versions. A fleet
   needs more than that, and has the package `fleet`.
3. `ranking.py` orders the advisories by their reach, and `exposed.py` lists whom each one reaches. For a registry,
   `blockers.py` finds what keeps a fix out.
4. `accounts.py` says what became of every advisory that was read, and `storage.py` turns advisories into the table
   in which a run keeps them.

Arrays and Arrow tables go in, and nothing here knows about files, run directories or Spark. `sources/advisories.py`
reads advisories from files, and `stages/impact` reads the graph from a run.
"""
