"""What `diagnose` found, in the user's terms: cells of boards, lines for their files, and sentences."""
