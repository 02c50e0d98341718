"""How time indices move: the processes that a projection extends them by."""
