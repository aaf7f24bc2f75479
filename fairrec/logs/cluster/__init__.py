"""Logs that stay on a Dask cluster. Dask is imported only once one is met."""
