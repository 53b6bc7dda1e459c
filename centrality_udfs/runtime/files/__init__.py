"""Files without Spark: file systems, compression, lines and Parquet tables. Other folders may use every module."""
