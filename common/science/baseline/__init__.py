"""Stage 3: what is normal for each cell and season."""
