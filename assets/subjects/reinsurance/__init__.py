"""Large claims, and the reserve net of reinsurance."""
