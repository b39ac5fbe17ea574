"""Speed beside peers, and measured error rates."""
