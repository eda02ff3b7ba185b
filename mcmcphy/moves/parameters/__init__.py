"""Proposals for the model's parameters."""
