"""What is worked out from a stored run or from records on request, and is no part of the run itself.

Other folders may use `export`, `flow` and `tie_settings`, and what each subfolder names.
"""
