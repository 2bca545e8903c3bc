"""Triangles, from the claims ledger or ready-made, with their origins and premiums."""
