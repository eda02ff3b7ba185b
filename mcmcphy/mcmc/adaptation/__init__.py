"""Tuning a run to its posterior: step sizes, the operators' shares of the work, and the guide.

It happens only between *rounds*, which double in length. It uses counts and nominal costs, never the clock.
"""
