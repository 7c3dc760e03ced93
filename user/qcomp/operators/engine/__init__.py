"""The tuned loops and tables behind `Filter`."""
