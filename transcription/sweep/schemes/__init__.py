"""Ways to step the states forwards and the costates backwards."""
