"""Which districts a flood lies in, and how many people live there."""
