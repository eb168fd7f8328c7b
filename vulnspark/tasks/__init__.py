"""What one task does: models and contagion put together, still with arrays in and arrays out."""
