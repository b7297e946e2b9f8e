"""The HTTP interface to a bench, and its live page. It parses, calls the library and replies."""
