"""What lies outside the runs: `latest` scores, tables in a `catalog`, `features` and other `derived` files."""
