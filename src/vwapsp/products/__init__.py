"""Products with a 0/1 matrix.

Internally a product takes a *table* with one row per row of that matrix and one column, or
*lane*, per independent problem, so every step is a vector operation across the lanes.
"""
