"""One module a topic; each has `run(share) -> list[Check]`."""
