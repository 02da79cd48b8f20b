"""Light curves: their zero points, transits and flares, and bins that follow the rotation."""
