"""Charts, maps and colours, from which the sections are made."""
