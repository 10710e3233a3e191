"""Timings beside R and pystmomo. Run them with ``make bench``."""
