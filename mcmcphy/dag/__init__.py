"""Private. The subsplit DAG, its probabilities and its searches."""
