"""Figures of arrays, drawn with Matplotlib and no screen."""
