"""The server of `quarterend review`."""
