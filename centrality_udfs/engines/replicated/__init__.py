"""The engine for a graph that an executor can hold. Other folders use only `engine`, `arrays` and `communities`."""
