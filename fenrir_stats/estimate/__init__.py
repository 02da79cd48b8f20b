"""What data show: pure functions of arrays, batched over leading axes."""
