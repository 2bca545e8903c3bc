"""Experience from policies and claims, and the tariffs fitted to it."""
