"""Signing a quarter off, and showing later that it is as it was signed."""
