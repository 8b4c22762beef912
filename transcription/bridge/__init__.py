"""From any smooth Pyomo model to IPOPT, with exact sparse derivatives and no compiled helper.

`structure` reads the model's expressions once and groups their terms by shape. `shapes`
differentiates each shape once. `nlp` evaluates all the terms of a shape as arrays, and `ipopt`
hands the result to cyipopt.
"""
