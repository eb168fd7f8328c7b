"""Runs vulnspark's work on an engine: Sail, classic Spark or a Spark Connect server.

Start with `jobs.Cluster`, which runs a Python function over many tasks, and `scratch.Scratch`, which saves working
tables. `engines` has all that differs between the engines. `frames`, `shards` and `tallies` are the distributed forms
of algorithms that otherwise run in one process. `failures` turns an engine's exceptions into messages.
"""
