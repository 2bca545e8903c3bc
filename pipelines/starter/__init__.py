"""`init --from`: a first book.toml for the user's own files."""
