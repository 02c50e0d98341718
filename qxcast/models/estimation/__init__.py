"""Finding the parameters that maximise a likelihood. Nothing here knows a particular model."""
