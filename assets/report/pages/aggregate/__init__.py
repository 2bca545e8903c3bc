"""The report's pages on aggregate loss."""
