"""What would stop a study, or spoil it, by kind."""
