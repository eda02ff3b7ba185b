"""The commands, each a thin layer over a function of `api`.

Results go to standard output, and progress and warnings to standard error. `--help` imports nothing heavy.
"""
