"""Credibility premiums, from a file or from a rating study."""
