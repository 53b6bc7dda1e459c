"""The report and its charts. Other folders may use `page`, `on_demand`, `groups`, `drawing` and `facts`."""
