"""Stage 6: from flood cells to the people and districts in them, and to a flood's history."""
