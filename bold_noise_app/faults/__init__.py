"""Detection of a scanner's artefacts, of corrupted volumes and of values that ran out of range."""
