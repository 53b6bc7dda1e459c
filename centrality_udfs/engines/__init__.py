"""The engines, which hold a network in a form on which algorithms run.

Other folders get one from `choice`, and use it through `interface`, `network`, `runner`, `pivots`, `groups` and
`budget`. They may also call the `kernels`. `executors` and `cache` bring arrays to the tasks.
"""
