"""What everything else stands on: axes, the Q model, geometry, sources and blocks of traces, errors and threads."""
