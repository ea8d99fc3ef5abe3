"""Graphs to try the solvers on."""
