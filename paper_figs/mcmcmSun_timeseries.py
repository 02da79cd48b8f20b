"""The prediction at the maximum of the posterior, over the RV and the irradiance."""


def draw(run):
    top, _ = run.fit.plot()
    top.set_title(run.fit_label, fontsize="medium", loc="left")
    return top.figure
