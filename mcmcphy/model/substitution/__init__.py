"""Substitution models. Each fills in the *exchangeabilities* of a reversible rate matrix.

The rate from one state to another is their exchangeability times the frequency of the second. The matrix is then
scaled to one substitution per unit of branch length, so only the ratios of exchangeabilities matter.
"""
