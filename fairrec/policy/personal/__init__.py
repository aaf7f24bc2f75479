"""A fair list for each user, on top of any recommender."""
