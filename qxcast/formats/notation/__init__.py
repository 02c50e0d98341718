"""What one cell says: a number, an age, a year, or a word in one of several languages."""
