"""The `text` receiver, which reads a number from anything that prints one. See docs/text-receiver.md."""
