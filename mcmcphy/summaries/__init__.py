"""What is computed from samples: consensus trees, tables, diagnostics, the verdict and the report.

The *burn-in* is the start of a run that is discarded, and the *kept* samples are the rest. The *verdict* says whether
the runs have converged; it is the sum of several *checks*.

Summaries read only stored samples, so they give the same answer during a run and after it.
"""
