"""Sampling a large tree in independent pieces, which is many times cheaper than sampling it whole.

A *stay* cuts some settled branches in the middle, and draws each site's category and its states at the cuts. Given
those, each *piece* between the cuts is an ordinary small tree with few patterns, and the ordinary moves work on it.
Then the tree is put together and the draws are forgotten. This is Gibbs sampling on a larger space, so it is exact.

- The *candidates* for cuts are chosen from a *skeleton*, without a look at the tree. Those that the tree has are cut.
  No move may create one that it lacks, so the same cuts would be made at the end of the stay.
- A cut branch keeps its length.
- How long a piece is sampled depends only on the candidates and the cuts.
- A prior with a power of the tree's length would tie the pieces together. An auxiliary Gamma variable unties them.

Each proposal in a piece is a generation. The chain holds its old state until the last of them, and then takes the new.
"""
