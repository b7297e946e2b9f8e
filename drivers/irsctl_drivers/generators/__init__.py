"""Signal generators, each beside its emulator."""
