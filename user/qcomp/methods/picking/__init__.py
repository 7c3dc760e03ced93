"""First breaks and the sea floor."""
