"""Private. Chains, their schedule, adaptation, coupling and stopping."""
