"""What defines the posterior: parameters, priors, and the components that make up a model.

A *parameter type* says what kind of number a parameter is. A *component* is a substitution model, a distribution of
site rates, a clock or a tree prior: one file, which the registry finds. A *prior term* is a density with the things
that it depends on. The frozen `Analysis` names components, and `Model` holds a chain's values for compiled code.

Nothing outside a component's file names its parameters. What a component reads is what it declares, so the sampler
always knows which partitions may share work and what a change of value outdates.
"""
