"""What a problem is: the model file, the symbolic model, simulation and analysis."""
