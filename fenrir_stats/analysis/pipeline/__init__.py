"""Every step on one star in the right order, and what a paper needs from them."""
