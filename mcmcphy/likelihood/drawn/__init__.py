"""The likelihood of a piece of the tree, given a drawn category for each site and drawn states at the cuts.

A *slot* holds one site, and the slots of a block are in order of category. A *vector* is as many slots, or patterns, as
there are lanes. A *column* is one vector of one partial. Lanes have rates of their own and no transition matrix is
formed, so the cost hardly depends on the number of categories or blocks.

This code serves every backend. Of the backend it asks only the chances of the categories, if it can give them.
"""
