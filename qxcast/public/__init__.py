"""The library as a person meets it: help, printing, errors for wrong arguments, and what joins files to results."""

from qxcast.public import descriptions as descriptions  # Importing it registers them.
