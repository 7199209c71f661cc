"""Thermal noise: from a run itself, from a noise scan, and in magnitude images."""
