"""Private. Proposals, one family a file."""
