"""How well each group method finds a source that was planted in components."""
