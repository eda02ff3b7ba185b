"""Private. The homes of the functions that the top-level package exports."""
