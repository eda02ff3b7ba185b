"""The run file: its layout in HDF5, its reader, and a writer that survives being killed.

A *checkpoint* is the state from which a run goes on. While a job runs, each checkpoint adds a *segment* beside the
file.

The *seal* is a checksum of a file's bytes, and its table of *contents* has one for each dataset and attribute. A
*series* is an optional array for each sample, and an *attachment* an optional result that was computed later.

A file appears whole or not at all, and a file of any earlier format still opens. HDF5 reads a file in this process
only if its seal holds, or another process has read all of it.
"""
