"""The cost model: seconds per unit of work on one thread.

``python -m benchmarks.calibrate`` measures each constant beside its value here. Only their
ratios matter, and they steer speed alone, never a distance.
"""

from .bits import Bits, word_count

# Plans assume two threads whatever ``workers`` is, so that results do not depend on it.
THREAD_GAIN = 1.8

# A job that SciPy finishes sooner than this is not worth importing numba, or any plan.
SMALL_JOB = 0.02

# With this many sources, trying a method on a few of them first is cheap.
SOURCES_WORTH_A_TRIAL = 64

# The short NumPy calls that prepare a compiled search, and starting a thread for it.
KERNEL_SETUP = 1.5e-3

# Writing one entry of a fresh result.
FILL_PER_PAIR = 1e-9

# SciPy's Dijkstra: per edge to set up, and per vertex and edge that a search reaches.
DIJKSTRA_SETUP_PER_EDGE = 4e-9
DIJKSTRA_PER_VERTEX = 80e-9
DIJKSTRA_PER_EDGE = 2e-9

# Floyd–Warshall in NumPy: per pivot, and per entry of the matrix for each.
PLAIN_PIVOT = 5e-6
PLAIN_PIVOT_PER_ENTRY = 0.7e-9

# Building the CSR matrix of a disk graph.
DISK_LISTING_PER_EDGE = 150e-9

# The first-visit search: to set up, also to sort edges by many costs or a few, per vertex that
# it queues, and per word of a row.
BITSET_SETUP_PER_VERTEX = 400e-9
BITSET_SETUP_PER_EDGE = 2e-9
BITSET_SORT_PER_EDGE = 150e-9
BITSET_SORT_FEW_PER_EDGE = 30e-9
BITSET_PER_VERTEX = 65e-9
BITSET_PER_WORD = 0.4e-9

# Searches in lockstep: per turn of a vertex, and per edge out of it.
LOCKSTEP_PER_TURN = 50e-9
LOCKSTEP_PER_EDGE = 2e-9

# Relaxation: per edge to set up, and per edge and vertex in a round.
RELAXATION_SETUP_PER_EDGE = 30e-9
RELAXATION_PER_EDGE = 1.9e-9
RELAXATION_PER_VERTEX = 5e-9
# In NumPy: per source for each edge and vertex in a round, and a block's fixed cost per round.
PLAIN_RELAXATION_PER_EDGE = 0.5e-9
PLAIN_RELAXATION_PER_VERTEX = 1e-9
PLAIN_RELAXATION_PER_ROUND = 100e-6

# Rounds over a frontier: per round, per vertex that changed, and per edge out of it.
FRONTIER_PER_ROUND = 35e-6
FRONTIER_PER_VERTEX = 25e-9
FRONTIER_PER_EDGE = 17e-9

# NumPy steps, per lane: one entry of a gather, and the rest of a product round per vertex.
GATHER_PER_ENTRY = 0.7e-9
PRODUCT_PER_VERTEX = 5e-9
# The many short NumPy calls of a tree, a trial and the rounds, however small the graph.
PRODUCTS_OVERHEAD = 15e-3

# Through a separator: per entry of an exit's row, and the rest per entry of the result and per row.
JOIN_PER_ENTRY = 1.1e-9
SEPARATOR_PER_PAIR = 8e-9
SEPARATOR_PER_SOURCE = 25e-6

# Elimination: a round's fixed cost, its cost per arc, and a sweep's per arc and source.
CONTRACTION_PER_ROUND = 200e-6
CONTRACTION_PER_ARC = 50e-9
COMPILED_CONTRACTION_PER_ROUND = 45e-6
COMPILED_CONTRACTION_PER_ARC = 1.3e-9
COMPILED_CONTRACTION_PER_PAIR = 7e-9
FLOYD_WARSHALL_PER_STEP = 0.05e-9
COMPILED_SWEEP_PER_ARC = 0.15e-9
PLAIN_SWEEP_PER_ARC = 1.8e-9

# Peeling a graph with no cycle: per edge and level to set up, and per level for a block.
PEELING_PER_EDGE = 15e-9
PEELING_PER_LEVEL = 60e-6
PLAIN_SWEEP_PER_LEVEL = 12e-6

# Pruning: per step on lists; or on packed rows, per edge and per word of the whole matrix.
LIST_PRUNING_PER_STEP = 1.3e-9
PRUNING_PER_EDGE = 45e-9
PRUNING_PER_WORD = 10e-9
# In NumPy it also takes this per word of a row for each edge, and this however small the graph.
PLAIN_PRUNING_PER_WORD = 1.3e-9
PLAIN_PRUNING_OVERHEAD = 0.6e-3

# Merging cycles of zero weight before elimination.
MERGING_PER_EDGE = 50e-9

# Solvers take a rougher tree than `hamming_mst` gives by default, and much sooner.
QUICK_EPSILON = 1.5
TREE_OVERHEAD = 2e-3
TREE_PER_ROW = 2e-6
TREE_PER_WORD = 300e-9


def tree_seconds(bits: Bits) -> float:
    """The time to find a quick tree of the rows, and the runs of ones in its order."""
    height, width = bits.shape
    return TREE_PER_ROW * height + TREE_PER_WORD * min(bits.count, height * word_count(width))
