"""Reserves by every method, the selected reserve, and the total of the book."""
