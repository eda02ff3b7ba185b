"""Alignments in memory. Nothing here knows of models, files or trees.

A *site* is a column of the alignment, and a *pattern* is a distinct column. A cell holds a *code*, which indexes a
*state set*: the states that the taxon may have. A *block* is the patterns that a backend computes under one model.

Arrays are never changed once they are made, so every chain of a process shares them.
"""
