"""The claims ledger: its rows, and their sums by accident month and quarter booked."""
