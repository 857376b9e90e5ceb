"""Stage 4: from a window's samples and the baseline to a flood map."""
