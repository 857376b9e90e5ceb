"""Stage 5: from maps to flood events."""
