"""The public functions: each is its documentation and one call, as a program is."""
