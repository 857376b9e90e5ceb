"""The global grid of cells, its tiles, and fields on it. Every stage uses these."""
