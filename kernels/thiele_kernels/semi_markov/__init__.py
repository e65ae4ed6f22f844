"""States in which a force or a payment depends on the sojourn: the time spent in the state."""
