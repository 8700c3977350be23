"""The synthetic fleet and the simulation studies."""
