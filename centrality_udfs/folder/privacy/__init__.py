"""Recognises `forgotten` people without storing them, for the `suppression` list and for `hiding` them in names."""
