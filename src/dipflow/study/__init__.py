"""The study as given: config, BIDS files, participants, events and trials."""
