"""From named edges to a network. Other folders may use `build` and `lists`."""
