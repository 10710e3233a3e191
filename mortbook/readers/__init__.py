"""Turns files and downloads into tables of deaths and exposures."""
