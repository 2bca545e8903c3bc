"""The ways to start a run: Dagster's definitions, and the command line."""
