"""Substitution models, site rates, partitions and priors."""
