"""Clocks, which turn a time tree's branches from time into substitutions.

A branch has its duration, times its own relative rate (`tree.branches`), times the clock's rate.
"""
