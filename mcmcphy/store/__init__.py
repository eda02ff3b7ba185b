"""Private. The HDF5 file: schema, writer, reader and checkpoints."""
