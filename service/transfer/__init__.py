"""Moving a published table to another installation, as one file."""
