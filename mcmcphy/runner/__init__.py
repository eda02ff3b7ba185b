"""All the runs of a *job* over all its processes: planning, memory, progress, checkpoints and stopping.

Rank 0 *leads*: it sets tasks, judges convergence and writes the file. Every process is a *worker*, whose *share* is
some chains of some runs. A job's *goal* says when it ends.

Everything is checked before anything is written, and how a job is spread never changes its samples.
"""
