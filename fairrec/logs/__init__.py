"""Files and frames, as people have them, turned into one checked log."""

from fairrec.logs.read import read_catalogue, read_log, read_table

__all__ = ["read_catalogue", "read_log", "read_table"]
