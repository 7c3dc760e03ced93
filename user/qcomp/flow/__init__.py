"""Flows: pipes of programs as an SCons graph, written by hand or compiled from a job file."""
