"""The largest inputs that are read. Anything larger is a mistake, and is refused before it costs much."""

MAX_FILE_BYTES = 2**31 - 1  # after decompression
MAX_TAXA = 100_000
MAX_SITES = 100_000_000
MAX_COMMENT_DEPTH = 1_000
MAX_EXECUTE_DEPTH = 16
MAX_EXECUTED_FILES = 256
MAX_PARTITIONS = 10_000
MAX_CATEGORIES = 32
MAX_SYMBOLS = 32
MAX_STATE_SETS = 128  # different cells such as {AG} in one file
