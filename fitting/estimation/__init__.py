"""Finding the values that fit best."""
