"""The files of MrBayes 3.2.7, with its names, layout and units: .t and .p, .mcmc, and those of `sump` and `sumt`.

A table holds what MrBayes itself would compute from the .t and .p files, so its statistics follow MrBayes's
definitions. Our own summaries and the verdict use none of them.
"""
