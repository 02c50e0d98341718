"""The subcommands of `qxcast` that look after an installation. Like `cli`, each imports what it needs when run."""
