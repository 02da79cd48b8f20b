"""Activity indicators: where they are found beside the velocities, and what they are."""
