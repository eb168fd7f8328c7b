"""The libraries.io dump."""
