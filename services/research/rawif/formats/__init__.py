"""The files that `floodglint rawif` reads and writes."""
