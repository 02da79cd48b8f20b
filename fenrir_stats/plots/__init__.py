"""Drawing of plain arrays: the only code that imports matplotlib."""
