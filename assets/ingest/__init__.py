"""Loading the files of a book into the warehouse, and summing its claims ledger."""
