"""Trees: the one that a chain edits, and the plain arrays that files and summaries use.

A `Tree` is made of *edges* and *arcs* (see `arcs`). A `Phylogeny` is an array of parents and one of lengths. A *split*
is the set of taxa on one side of an edge, and its *key* is a 64-bit hash of that set.

Every edit to a `Tree` goes through `edits`, whose *journal* lets a proposal be undone.
"""
