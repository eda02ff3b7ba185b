"""Moves on the model's parameters. Which parameter gets which move follows from its type's support."""
