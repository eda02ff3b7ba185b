"""Proposals for time trees. docs/time-trees.md derives their Hastings ratios."""
