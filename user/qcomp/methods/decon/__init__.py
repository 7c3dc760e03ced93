"""Inversions that remove the wavelet, the absorption or both."""
