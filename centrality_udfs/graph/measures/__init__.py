"""A module for each measure or family of measures, with its formula. docs/architecture.md says how to add one.

Other folders find them all in `registry`, and `declaration` says what is known of each. They may call
the formulas too.
"""
