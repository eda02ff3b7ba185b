"""Private. Array trees, splits and parsimony."""
