"""From a table to its readings: which rows and columns are times, cells and demand."""
