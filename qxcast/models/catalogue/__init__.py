"""The models that a user can name. `registry` lists them.

Each file holds a model or a few close relatives. `lee_carter_start` and `nolfi_curve` hold their models' numerics.
"""
