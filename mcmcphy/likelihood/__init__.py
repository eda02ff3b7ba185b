"""Private. The backend interface, plug-in discovery and the cache of partials."""
