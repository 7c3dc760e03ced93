"""Well logs, their times and reflectivity, and their tie to the seismic."""
