"""Which version of the package this process has, kept apart so that reading it imports nothing else."""

import time

VERSION = "0.1.0"
IMPORTED_AT = time.time()
