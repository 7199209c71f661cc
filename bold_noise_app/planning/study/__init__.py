"""What a planned study detects: in one person, in a group and at rest."""
