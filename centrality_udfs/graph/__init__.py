"""The formulas, from each pair's totals to the tables that an analyst reads. Nothing here knows a folder or a file.

`ties` turns totals into ties, and `network` turns those into a graph. `measuring` gives the measures of a `context`,
and `scoring` all the tables of a run. Other folders may use these, `columns`, and what each subfolder names.
"""
