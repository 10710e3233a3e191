"""A file for each of the five papers: its experiment, and its conclusions as tests on any population."""
