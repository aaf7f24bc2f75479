"""A policy for each country, category or cluster of users."""
