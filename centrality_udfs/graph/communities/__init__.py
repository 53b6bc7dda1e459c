"""Communities and their quality. Other folders may use `changes`, `ids` and `girvan_newman`."""
