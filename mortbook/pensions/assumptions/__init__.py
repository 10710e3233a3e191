"""Reads the files of a stated basis: a table of q, a scale of improvements, and a yield curve.

``layout`` finds the columns of each sheet, ``words`` says what their headings and titles mean, and ``choice`` takes
those that were asked for or lists the choices. ``by_age`` and ``curve`` give their numbers, and ``checks`` holds
these against what such things look like.
"""

from mortbook.pensions.assumptions.by_age import read_by_age
from mortbook.pensions.assumptions.curve import read_curve

__all__ = ["read_by_age", "read_curve"]
