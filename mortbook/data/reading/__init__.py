"""Reads the files that people bring: bytes to rows, rows to a table, a table to grids of ages by years."""

from mortbook.data.reading.reader import read, sexes_in

__all__ = ["read", "sexes_in"]
