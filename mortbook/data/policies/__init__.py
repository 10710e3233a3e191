"""Turns records of lives into deaths and exposure: a file to columns, columns to dates, dates to a table."""

from mortbook.data.policies.reader import read_policies, read_records
from mortbook.data.policies.records import Records

__all__ = ["Records", "read_policies", "read_records"]
