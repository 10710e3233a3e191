"""Whittaker-Henderson graduation. ``graduation`` smooths, and ``adherence`` tests the result against the deaths."""

from mortbook.models.whittaker.model import Whittaker, WhittakerFit

__all__ = ["Whittaker", "WhittakerFit"]
