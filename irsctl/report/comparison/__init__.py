"""A comparison of methods as a figure, as tables and in words."""
