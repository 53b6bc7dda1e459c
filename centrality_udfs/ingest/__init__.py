"""Turns files of any layout into records with clean ids, and accounts for every row.

`sources` lists the files, `detect` decides from samples how each is read, `calls` parses them on Spark,
`duplicates` marks the repeats, and `accounting` counts the result. Other folders may use any module at this level but
`loading`. Each subfolder says what it offers.
"""
