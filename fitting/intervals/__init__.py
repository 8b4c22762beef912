"""How well the data determine each value."""
