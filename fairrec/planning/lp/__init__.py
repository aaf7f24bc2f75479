"""The linear program over all assortments, and the routes that solve it directly."""
