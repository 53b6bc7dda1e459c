"""All that the stages need of Spark: sessions, storage, checkpoints, Pregel, Arrow in tasks, and progress."""
