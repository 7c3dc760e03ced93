"""YAML jobs: their files, their plans, the runner and the report."""
