"""One reader for each thing that can be uploaded. They put the other stages together."""
