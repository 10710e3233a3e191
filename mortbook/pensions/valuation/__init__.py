"""From a member file to a liability: its experience, its basis, its sensitivities and its risk."""

from mortbook.pensions.valuation.result import Valuation
from mortbook.pensions.valuation.steps import value

__all__ = ["Valuation", "value"]
