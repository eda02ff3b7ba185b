"""Moves that change the branch lengths of an unrooted tree, and leave its topology alone."""
