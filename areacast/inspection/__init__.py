"""Show how files and streams are read, before a run depends on them."""
