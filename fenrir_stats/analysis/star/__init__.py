"""One model of a star, which the analyses share: its activity, orbits, priors and likelihood."""
