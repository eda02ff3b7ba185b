"""Moves on time trees. Ages are the state, and every length is the difference of two ages."""
