"""Reads a user's lists of people and node tables. Other folders may use every module but `opening`."""
