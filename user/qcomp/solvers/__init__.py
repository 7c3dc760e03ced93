"""Minimisers. They know operators only as functions on blocks of traces."""
