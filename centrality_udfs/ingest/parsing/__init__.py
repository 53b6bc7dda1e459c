"""From a `Reading` and rows of a file to records. Each rule stands here once, on Arrow columns, without Spark."""
