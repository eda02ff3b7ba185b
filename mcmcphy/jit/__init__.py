"""The project's one way to use Numba.

A *compiled* function takes its types from its annotations. A *struct* is a record that Python owns and that compiled
code sees as a bare pointer. Plug-in parts (moves, models, backends) are called *by address*, so each compiles alone.

Compiled code allocates nothing unless it says so, and draws random numbers only from a generator that it is given.
"""
