"""The report, its charts, and one person or community taken out of a run."""
