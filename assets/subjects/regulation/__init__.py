"""Discounting, margins and disclosures."""
