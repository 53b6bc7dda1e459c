"""The commands that publish a run. Start at `stages`, which has one run from top to bottom.

The API and the command line use `run`, `update`, `withdraw`, `restore`, `forget`, `access` and `repair`, and parts of
`finishing` and `user_tables`. Each command says how the folder's records change, and hands over to `stages`.
"""
