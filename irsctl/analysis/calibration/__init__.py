"""From measured reflections at several biases to a cell table."""
