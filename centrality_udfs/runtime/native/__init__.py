"""Array code without Spark. Other folders may use `columns`, `compiled`, `hashing` and `stamps`."""
