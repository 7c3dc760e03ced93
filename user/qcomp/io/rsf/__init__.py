"""Madagascar's RSF files."""
