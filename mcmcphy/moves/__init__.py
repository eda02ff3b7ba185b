"""Proposals, and what they learn.

A *move* edits the tree or the parameters and returns its log Hastings ratio, or *aborts*. A *mixture* is a set of moves
with weights. A *focus* is the arc at which the sampler asks a local move to act.

A move knows nothing of buffers, backends, processes or files. The registry finds it, and so do the correctness checks.
"""
