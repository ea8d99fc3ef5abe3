"""Walk back from the targets of some searches, touching only the vertices on their paths.

Along predecessors, the steps form a `forest`: quantities are summed down it, and demand up it.
Along all *tight* steps, which cost what the distances at their ends differ by, they form a graph
with no cycle. Paths are counted forwards through that, and demand is shared backwards by the
counts, as in Brandes's algorithm (`ties`). A source takes time linear in the edges into the
vertices on its paths. Each walk has a compiled form, and one in NumPy for the plain install.
"""
