"""Krüger & Glover (2001): BOLD-like noise peaks at TE = T2*, and non-BOLD noise follows the signal."""

import matplotlib.pyplot as plt
import numpy as np

from bold_noise_app.models import NoiseModel

# Their grey matter at 3 T and TE = 30 ms, in percent of S0.
paper = {"σ": 0.63, "σB": 0.53, "σNB": 0.21, "σ0": 0.21}
model = NoiseModel(t2star=0.0463, sd_s0=0.00401, sd_r2star=0.338, sigma0_over_s0=0.0021)

te = np.linspace(0, 0.1, 101)
curves = {
    "σ": model.sigma(te),
    "σB": model.sigma_b(te),
    "σNB": model.sigma_nb(te),
    "σ0": np.full(te.size, model.sigma0_over_s0),
}
ours = {name: 100 * curve[30] for name, curve in curves.items()}

figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
for name, curve in curves.items():
    axes.plot(1000 * te, 100 * curve, label=name)
axes.plot([30] * len(paper), paper.values(), "ko", label="paper")
axes.set(xlabel="TE, ms", ylabel="noise, % of S0")
axes.legend(ncols=2)
figure.savefig("krueger_glover.png")
