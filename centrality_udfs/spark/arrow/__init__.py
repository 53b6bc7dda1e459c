"""Arrow tables inside Python tasks, for the steps that touch every record.

Spark moves, sorts and writes one row at a time. Here it only carries whole blocks of rows from task to task.
"""
