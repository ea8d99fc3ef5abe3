"""Numba kernels. Import these modules only once `extras.has_numba` has said yes.

Kernels check no bounds and allocate nothing: callers pass validated arrays and workspace.
Index arrays are unsigned, which spares numba's test for negative indices.
"""
