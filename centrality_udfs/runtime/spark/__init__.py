"""All that the stages need of Spark: sessions, storage, checkpoints, and Arrow and arrays in tasks."""
