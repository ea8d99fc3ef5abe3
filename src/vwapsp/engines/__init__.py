"""The methods. Each offers ``build(query)``, which gives a `Solver`, and a rough ``estimate``.

None imports the planner or weighs itself against another.
"""
