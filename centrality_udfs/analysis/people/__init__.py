"""Answers about single people from a stored run: who they are, how two are linked, and who is like them.

Other folders may use every module.
"""
