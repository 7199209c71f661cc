"""The search for a better protocol, and its result in words."""
