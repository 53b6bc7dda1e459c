"""The graph algorithms, in NumPy, SciPy and numba, without Spark. Other folders may use every module but `dags`.

Nodes are numbered so that each component is a range, its `span`: (first node, end). A search takes a `graph` as
(first, target, cost or weight), as in `Adjacency`; `forward` is the graph and `backward` its reverse. Its `sources`
or `pivots` are (node, weight, first node of the span, end of the span), each an array.
"""
