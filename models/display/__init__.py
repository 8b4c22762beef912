"""How a model and a solution show themselves: typeset symbols and the style of figures."""
