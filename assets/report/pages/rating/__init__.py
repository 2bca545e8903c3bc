"""The report's pages on rating studies."""
