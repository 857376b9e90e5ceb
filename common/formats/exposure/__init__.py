"""Readers of population and cropland, and the writer of a flood's history."""
