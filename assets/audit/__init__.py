"""What a reviewer does with a stored quarter: close, verify, explain and back-test it."""
