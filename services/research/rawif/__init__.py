"""Lake and ice boundaries from raw IF captures (Zhang et al. 2024), apart from the monitor."""
