"""Puts the kernels on an engine."""
