"""Subsplit DAGs: graphs that hold very many topologies at once, and searches that grow them.

A *subsplit* is a clade divided in two. Subsplits are the nodes, and an edge joins one to a division of one of its
halves.

Every path from the root that divides each clade down to single taxa is a topology of the graph.
"""
