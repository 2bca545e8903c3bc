"""Tracing a stored figure to its method, the choices behind it, and the files and lines beneath."""
