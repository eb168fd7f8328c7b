"""How far a flaw spreads: arrays in, arrays out."""
