"""book.toml: every setting, read and checked; and the quarters that it speaks of."""
