"""Input files into typed rows, each stored once under the hash of its content."""
