"""How far a flaw spreads and what to protect: arrays in, arrays out."""
