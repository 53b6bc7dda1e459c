"""From a sample of a file to a `Reading`, or to a question. None of it needs Spark."""
