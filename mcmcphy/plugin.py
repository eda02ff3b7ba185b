"""What a likelihood backend may import. It is public: see docs/writing-a-backend.md."""

from mcmcphy.likelihood.callbacks import PythonInstance
from mcmcphy.likelihood.interface import NO_EDGE, Availability, Functions

__all__ = ["NO_EDGE", "Availability", "Functions", "PythonInstance"]
