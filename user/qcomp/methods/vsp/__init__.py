"""Q from the direct arrivals of a zero-offset VSP."""
