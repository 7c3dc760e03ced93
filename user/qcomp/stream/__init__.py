"""Running a step over a source: on threads or on a cluster, into arrays, files or pipes."""
