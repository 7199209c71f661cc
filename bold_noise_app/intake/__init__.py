"""Data as they leave the scanner, arranged into a BIDS dataset that names nobody."""
