"""Software bills of materials: one file is one application."""
