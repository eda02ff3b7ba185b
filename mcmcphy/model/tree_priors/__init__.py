"""Priors on trees: a normalised density of the labelled topology, with its branch lengths or its node ages.

A time tree's prior is a component, called a *process* where it is told apart from the prior on the root's age. Given
such a prior, the process is conditioned on that age.
"""
