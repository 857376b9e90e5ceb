"""A simulated raw IF capture, summed from scatterers. It shares no code with the receiver."""
