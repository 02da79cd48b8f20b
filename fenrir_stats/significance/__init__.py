"""Block bootstrap, Gaussian surrogates and p-values."""
