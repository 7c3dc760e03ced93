"""Signal processing that knows nothing of Q: tapers, spectra, gains and smoothing."""
