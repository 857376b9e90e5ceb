"""Stage 2: surface reflectivity without the instrument's errors."""
