"""Read a fleet from SBOMs (software bills of materials). Each file describes one application.

`files.py` finds the files and accounts for them. Each passes through these modules in order:

1. `documents.py` decodes and unwraps it, and tells its format.
2. `cyclonedx.py` or `spdx.py` reads it into an `Sbom`, which `contents.py` defines. They leave the habits of
   particular tools to `generators.py`, and VEX to `statements.py`.
3. `kinds.py` drops what `--kinds` does not ask for.
4. `application.py` turns the rest into one row, with `ecosystems/identity.py` saying which package each component is.
5. `fleet_graph.py` joins the rows of all files into one graph.
"""
