"""From the runs of a comparison to its medians, its differences and its doubts."""
