"""Nonstationary filters: their symbols, and the one engine that applies them all."""
