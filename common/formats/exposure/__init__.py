"""Readers of population, cropland and districts, and the writer of a flood's history."""
