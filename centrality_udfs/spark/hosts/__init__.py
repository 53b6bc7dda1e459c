"""Arrays as large as the graph, which tasks make and read and which never pass through the driver."""
