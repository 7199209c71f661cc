"""Finished runs and participants compared: saturation, and the ranking of protocols."""
