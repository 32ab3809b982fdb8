"""Reading histories, books and slots tables."""
