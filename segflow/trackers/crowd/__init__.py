"""Following many objects of one kind, such as cells, all at once."""
