"""NumPy, SciPy and compiled code that runs inside executors. Nothing here imports Spark."""
