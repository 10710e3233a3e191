"""From a member file to a liability: its experience, its basis, its sensitivities and its risk."""

from mortbook.jobs.value.result import Valuation
from mortbook.jobs.value.steps import value

__all__ = ["Valuation", "value"]
