"""What every layer needs, once. Nothing here imports the rest of fairrec."""
