"""The routes. `jobs` builds those that every kind of job has, so a kind needs a module here only for extra ones."""
