"""Private. Summaries, diagnostics and the report."""
