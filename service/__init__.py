"""The HTTP service and the `qxcast` command. Internal."""
