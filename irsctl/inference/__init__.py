"""From readings to a model of the channel. No I/O."""
