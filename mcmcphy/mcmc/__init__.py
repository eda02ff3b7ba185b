"""One run of the sampler: an array of Metropolis-coupled chains.

A *chain* is a tree and parameter values. A *generation* is one accept-or-reject decision. An *operator* is one use of a
move, tuned and counted on its own. A *cycle* gives every operator its share of generations.

A seed fixes the samples, however the chains are spread over processes and wherever the run is stopped.
"""
