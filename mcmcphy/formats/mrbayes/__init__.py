"""The commands of a MrBayes block."""
