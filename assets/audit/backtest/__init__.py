"""Back-tests: a book's methods at a past quarter, scored against what followed."""
