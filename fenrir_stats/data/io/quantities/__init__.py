"""One star whose quantities are stacked in a file, or spread over several files."""
