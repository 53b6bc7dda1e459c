"""The independent check of the searches, on GraphFrames. Other folders use only `searcher`, `rounds` and `jars`."""
