"""What the package runs on: Spark, files, compiled code and progress lines. Other folders may use all of it."""
