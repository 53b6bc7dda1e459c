"""Files of any layout -> calls and rejects. Detection reads samples in Python; Spark parses the bulk."""
