"""The typed records that one stage hands to the next, and the options that they take."""
