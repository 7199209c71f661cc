"""The scanners' own logs of pulse and breathing: a reader for each vendor, and their place in a run."""
