"""Advisories and their findings."""
