"""Read a fleet from SBOMs (software bills of materials). Each file describes one application.

A file passes through these modules in order:

1. `documents.py` decodes and unwraps it, and tells its format.
2. `cyclonedx.py` or `spdx.py` reads it into an `Sbom`, which `contents.py` defines.
3. `application.py` turns that into one row, with `identity.py` saying which package each component is.
4. `fleet_graph.py` joins the rows of all files into one graph.
"""
