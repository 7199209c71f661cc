"""Head motion: its estimate, and realignment that keeps the noise."""
