"""What a protocol that has not been acquired would give, and what to change."""
