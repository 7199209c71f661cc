"""Where things lie in an EPI image: the brain, the template and the tissues."""
