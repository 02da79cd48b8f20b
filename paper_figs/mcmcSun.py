"""The table of priors and posteriors, beside the paper's, as Markdown."""

from benchmarks.solar_fit import comparison


def draw(run):
    label = run.fit_label.replace("\n", "; ")
    return f"{label}.\n\n{comparison(run.fit.to_dict()).markdown()}\n"
