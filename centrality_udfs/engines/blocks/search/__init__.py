"""The shortest-path searches on blocks. Other folders use only `searcher`."""
