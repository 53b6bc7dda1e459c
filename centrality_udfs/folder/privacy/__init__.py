"""Recognises `forgotten` people without storing them. Other folders may use every module.

`suppression` keeps them out of later deliveries, and `hiding` keeps them out of file names and settings.
"""
