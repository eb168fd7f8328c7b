"""Security advisories, and what they mean for a dependency graph.

The work goes through these modules in order:

1. `advisory.py` says what an advisory is, and `aliases.py` merges the records that describe one flaw.
2. `matching.py` finds the parts of the graph that each advisory names, and `verdicts.py` judges their versions.
3. `ranking.py` orders the advisories by their reach, and `exposed.py` lists whom each one reaches. For a registry,
   `blockers.py` finds what keeps a fix out. For a fleet, `upgrades.py` and `unjudged.py` add their tables.
4. `accounts.py` says what became of every advisory that was read.

Arrays and Arrow tables go in, and nothing here knows about files, run directories or Spark. `sources/advisories.py`
reads advisories from files, and `stages/impact` reads the graph from a run.
"""
