"""The provision for unallocated claims expenses."""
