"""What the SCPI drivers and their emulators share."""
