"""Mathematical expressions: reading them, manipulating them and turning them into numbers."""
