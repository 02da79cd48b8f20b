"""That kernel over its first 70 days."""

from . import mcmcmSun_kernel


def draw(run):
    return mcmcmSun_kernel.draw(run, longest=70.0)
