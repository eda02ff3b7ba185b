"""From an input file and options to one frozen `Analysis`.

A *draft* is the analysis while blocks, partition files and options still change it, in MrBayes's terms. A *subset* is a
partition of the draft. *Resolving* freezes the draft into a *request*: the analysis, and what the file asks of the run.

Options are resolved here, once. Everything downstream only reads the result.
"""
