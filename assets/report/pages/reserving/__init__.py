"""The report's pages on reserves and their risk."""
