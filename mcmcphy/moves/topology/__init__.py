"""Moves that change the topology of an unrooted tree. Each file is one family, usually from one paper."""
