"""Deaths, exposures and rates in memory, by age and year."""
