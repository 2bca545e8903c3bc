"""Claim sizes, and next year's aggregate loss."""
