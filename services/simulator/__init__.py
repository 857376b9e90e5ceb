"""Simulated scenes, orbits and Level 1 files, for the demo and the tests."""
