"""The steps from patches of traces to 1/Q: analysis, spectra, bins, fit, refine, uncertainty and profile."""
