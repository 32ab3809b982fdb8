"""Files of any format, as tables that hand out chunks of cells."""
