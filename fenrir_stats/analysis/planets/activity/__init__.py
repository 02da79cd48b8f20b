"""The star itself, as a search sees it: its noise, its indicators and its rotation."""
