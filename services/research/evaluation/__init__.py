"""Scoring a map against a reference mask."""
