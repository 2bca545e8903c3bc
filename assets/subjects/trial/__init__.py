"""Trying out a judgement on a stored quarter, as `review` and `preview` do. Nothing here writes to the warehouse."""
