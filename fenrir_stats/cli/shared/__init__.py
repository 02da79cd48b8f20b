"""The flags and outputs that several commands share."""
