"""Controls on the data: what is doubled, missing or out of date, and the tie to the general ledger."""
