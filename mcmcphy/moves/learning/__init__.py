"""The *guide*: what a run has learned of splits and branch lengths, which shapes its proposals.

It changes only between rounds, and no move's validity depends on how good it is.
"""
