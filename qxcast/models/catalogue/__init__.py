"""The models that a user can name, a file for each. `registry` lists them."""
