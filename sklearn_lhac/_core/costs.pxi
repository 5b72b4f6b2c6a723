# What work costs on a usual processor, in nanoseconds of one core. Every module includes this file.
# Choices go by these and never by the clock, so that a fit can be repeated bit for bit.

cdef double CALL_COST = 500  # of starting an evaluation
cdef double PART_COST = 2.5e4  # of the least work that repays handing it to a thread
cdef double POLL_COST = 1e8  # of the most work between two looks for Ctrl-C

cdef double CACHED_ENTRY_COST = 0.11  # of reading one entry in a run, from the level-2 cache
cdef double DENSE_ENTRY_COST = 0.2  # of the same from the last cache, or of reading it both ways
cdef double WIDENED_COST = 0.45  # of reading a small integer both ways, through tiles of floats
cdef double WIDENED_PRODUCT_COST = 0.14  # of such an entry times one of many vectors, in float64
cdef double LAST_CACHE_BYTES = 2e7  # beyond this, memory sets the pace
cdef double BYTE_COST = 0.06  # of a byte from memory
cdef double SPARSE_ENTRY_COST = 1.3  # of an entry that is reached through an index
cdef double SPARSE_RUN_COST = 25  # of starting on a sparse row or column
cdef double PAIR_COST = 0.8  # of adding the product of two sparse entries to a dense matrix
cdef double SPARSE_PRODUCT_COST = 8  # of the same in SciPy's product of two sparse matrices
cdef double PRODUCT_COST = 0.012  # of a float32 multiplication in BLAS; float64 takes two
cdef double CUBE_COST = 0.012  # of a Cholesky factorisation, per cubed order
cdef double RESULT_COST = 4  # of clearing, scaling and mirroring one entry of a Hessian
cdef double JOINT_SHARE = 0.45  # of one product's cost, for each of many that share a read of X
cdef double PICKING_RATIO = 8  # picking single columns out of a row, over reading them in a run

cdef double ROW_COST = 4  # of one row's loss, slope and curvature
cdef double VECTOR_COST = 8  # per entry, of the few vector operations that go with a product
cdef double LBFGS_COST = 100  # per variable, of an L-BFGS step: the compact rows, and a few sweeps
cdef double DENSE_SWEEP_COST = 4  # per entry of a stored Hessian, of all the sweeps of a subproblem
cdef double HEAD_ENTRY_COST = 100  # per entry of a dense head, of all work on it until it is renewed
cdef double SUPERNODE_COST = 60  # of the calls for one supernode of a sparse Cholesky factor
cdef double GRAPH_ENTRY_COST = 40  # per entry of a dense graph, of a whole fit
cdef double GRAPH_SWEEP_COST = 2  # per edge and variable, of the sums in all of that fit's sweeps
cdef double GRAPH_VARIABLE_COST = 300  # per variable of a sparse graph, of one step
cdef double CLUSTER_ROUND_COST = 5e7  # of scheduling one round of tasks on Dask
