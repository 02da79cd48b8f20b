"""The Sun's daily HARPS-N velocities less a polynomial of degree 9, beside a Gaussian."""

from ._simulations import draw_gaussian
from ._spot import figure


def draw(run):
    rv, moments = run.sun.report.residuals.value, run.sun.report.moments
    drawn, ax = figure(size=(6.5, 4.2))
    ax.hist(rv, 30, density=True, color="#F5D547", label=f"the Sun, {rv.size} days")
    draw_gaussian(ax, rv.mean(), rv.std(), "#A8780A")
    title = f"std {moments.std:.3f} m/s, third moment {moments.third:.2f} m³/s³"
    ax.set(title=title, xlabel="RV less the polynomial (m/s)", ylabel="density")
    ax.legend()
    return drawn
