"""Rust's crates."""

from vulnspark.ecosystems.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem("cargo", "cargo", ("crates.io", "crates", "rust"), cased=False, separators="_")
