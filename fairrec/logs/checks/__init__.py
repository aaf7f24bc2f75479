"""From the standard columns to a checked log."""
