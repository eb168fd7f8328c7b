"""Network formation models: arrays in, arrays out."""
