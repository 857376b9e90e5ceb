"""The parts of `floodglint validate`. They are heavy: import them inside the command."""
