"""Rust's crates."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("cargo", "cargo", ("crates.io", "rust"), loose=True)
