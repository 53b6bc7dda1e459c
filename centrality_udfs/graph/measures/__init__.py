"""One module for each measure or family of measures. Each declares its own, and `registry` lists the modules."""
