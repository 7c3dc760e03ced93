"""Estimating Q and the noise from short spectra of many traces."""
