"""The published methods, on NumPy arrays. Nothing here knows of files."""
