"""How sure a number is: in a short run, and across participants."""
