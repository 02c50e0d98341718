"""What several models share. A new model is usually a few lines on one of these."""
