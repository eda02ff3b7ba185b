"""Private. One small interface over serial, multiprocessing and MPI execution."""
