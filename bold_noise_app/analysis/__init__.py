"""What stages share: pools of runs, the fits across their conditions, and the tables' rows."""
