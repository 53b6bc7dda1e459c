"""Answers from a stored run for those who act on it: whom to contact, and which score to trust."""
