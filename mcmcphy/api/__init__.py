"""The public functions and classes. `mcmcphy/__init__.py` lists them, and their signatures only ever grow.

Each takes the options of its command as keywords, and raises `InputError` on bad input.
"""
