"""From calls to decayed totals, and from those to the strength of each tie (Li et al.). Start at `build`.

Other folders may use `build`, `totals`, `limits` and `services.finding`.
"""
