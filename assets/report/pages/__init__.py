"""Each subject's chapters of the report."""
