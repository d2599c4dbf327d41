"""Results as text and tables. A view yields what is printed, in order."""
