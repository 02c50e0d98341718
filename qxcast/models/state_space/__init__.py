"""The linear Gaussian model behind `auto`, version 2: its constants, its matrices, its filter and its forecast."""
