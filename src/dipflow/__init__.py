"""From a BIDS EEG study to group findings in the brain."""
