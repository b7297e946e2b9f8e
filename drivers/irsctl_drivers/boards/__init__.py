"""Board drivers, each beside its emulator, and the serial link that they share."""
