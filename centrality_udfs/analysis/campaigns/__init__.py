"""Whom to contact, and which score to trust. Other folders may use `picks`, `outcomes` and `statistics`."""
