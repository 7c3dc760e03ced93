"""The time axis and the absorbing earth: everything that leads to t*."""
