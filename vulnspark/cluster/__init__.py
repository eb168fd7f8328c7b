"""Puts the kernels on Spark."""
