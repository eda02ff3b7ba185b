"""The run file: its layout in HDF5, its reader, and a writer that survives being killed.

A *checkpoint* is the state from which a run goes on. While a job runs, each checkpoint adds a *segment* beside the
file.

A file appears whole or not at all, and a file of any earlier format still opens.
"""
