"""Tells services from people. `signals` counts what each number's ties show, `odds` weighs that without Spark, and
`finding` has the rule from top to bottom. docs/services.md explains it."""
