"""Inputs that have every release of each package, with its requirements."""
