"""Answers about single people from a stored run: who they are, how two are linked, who is like them."""
