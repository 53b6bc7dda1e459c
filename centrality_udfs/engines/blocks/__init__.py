"""The engine for a graph that no executor can hold: Pregel's supersteps, each of which computes on whole blocks.

`links` describes a block, `messages` what a step sees of it, and `programs` how the steps are run. Other folders use
only `engine` and `communities`.
"""
