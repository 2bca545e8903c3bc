"""Why the reserve moved between two quarters."""
