"""Each subject's tables, and the thin steps that read, call `actuarial` and write."""
