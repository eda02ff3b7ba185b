"""Metropolis coupling. A *rung* is one power of the likelihood, and the *ladder* says which chain is on each.

Chains swap rungs at the end of each *swap interval*. Trees never travel between processes.
"""
