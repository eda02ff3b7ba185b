"""Private. A job from start to finish: its processes, its loop, its signals and what it shows."""
