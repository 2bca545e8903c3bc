"""The opening pages, for a board."""
