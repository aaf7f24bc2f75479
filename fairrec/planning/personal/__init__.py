"""A distribution over lists for each user, with the constraints held over all their traffic."""
