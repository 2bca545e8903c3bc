"""Writes the reference pages from the code: `python -m docs.generate`. None of this is installed or published."""
