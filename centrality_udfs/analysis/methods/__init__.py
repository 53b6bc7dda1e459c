"""How a run was made, for a paper. Other folders use `text`."""
