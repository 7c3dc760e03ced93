"""File formats: RSF, SEG-Y, SU and text tables."""
