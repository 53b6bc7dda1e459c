"""Files without Spark: local and remote file systems, compression, and lines of text."""
