"""Text as people save it, and users' text kept inert on the way out."""
