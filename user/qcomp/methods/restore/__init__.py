"""Compensation that measures the noise first, and so rests on both `compensate` and `estimate`."""
