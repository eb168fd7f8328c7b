"""Our layered model, which keeps hubs and depth."""
