"""The report's pages on credibility premiums."""
