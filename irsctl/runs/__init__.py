"""The run store: what a run holds, and writing and reading its file."""
