"""Spark's sessions, storage and checkpoints, and Arrow tables in its tasks. Other folders may use every module.

Only `backend` knows which kind of session there is, and only `launch` how the process was started.
"""
