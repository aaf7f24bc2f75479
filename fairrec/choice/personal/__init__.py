"""From a log or a table of scores to each user's candidates and their weights."""
