"""From a table's own columns to the standard ones."""
