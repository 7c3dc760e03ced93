"""Absorption, and the filters that undo it."""
