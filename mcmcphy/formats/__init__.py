"""Private. Reading and writing users' files."""
