"""Speed benchmarks and calibration studies: ``python -m benchmarks.NAME``."""
