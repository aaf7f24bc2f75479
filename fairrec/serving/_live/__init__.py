"""The controller: it reads a request, prices its candidates, picks a list and books it."""
