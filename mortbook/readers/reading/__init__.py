"""Reads the files that people bring.

A file goes one way: ``sheets`` (rows of text), ``header`` and ``table`` (rows of data), ``selection`` (one
population and sex), ``quantities`` (which cells hold what), ``blocks`` and ``ages`` (ages by years),
``conversion`` (central rates and exposures), and ``assembly`` with its ``checks``.
"""

from mortbook.readers.reading.reader import read, sexes_in

__all__ = ["read", "sexes_in"]
