"""What every package shares: errors, limits, units, names and array types."""
