"""How the rate of evolution varies among sites and among partitions.

A distribution of site rates fills in the rates of its *categories*, whose mean is 1. Invariable sites and a partition's
own rate then scale them, whichever distribution it is.
"""
