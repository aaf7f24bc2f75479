"""How well lists find what users went on to choose, and how evenly they show the items."""
