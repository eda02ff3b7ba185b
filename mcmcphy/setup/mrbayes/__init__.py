"""The commands of a MrBayes block, carried out on a draft in order.

A command means what it means to MrBayes 3.2.7. One that is ignored cannot change the posterior.
"""
