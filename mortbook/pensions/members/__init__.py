"""Turns records of lives into deaths and exposure: a file to columns, columns to dates, dates to a table."""

from mortbook.pensions.members.reader import read_policies, read_records
from mortbook.pensions.members.records import Records

__all__ = ["Records", "read_policies", "read_records"]
