"""Wu & Li: with all three kinds of noise, CNR has a broad peak beyond T2*."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from bold_noise_app.models import NoiseModel

paper = {"best TE, ms": 60}  # They say "around 60".
model = NoiseModel(t2star=1 / 20.18, sd_s0=0.0186, sd_r2star=0.63, sigma0_over_s0=0.0091, rho=0.1)
ours = {"best TE, ms": 1000 * model.best_te()[0]}

te = np.linspace(0.001, 0.12, 120)
figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
for name, own in {
    "all noise": model,
    "thermal alone": replace(model, sd_s0=0, sd_r2star=0),
    "R2* alone": replace(model, sd_s0=0, sigma0_over_s0=0),
    "S0 alone": replace(model, sd_r2star=0, sigma0_over_s0=0),
}.items():
    axes.plot(1000 * te, own.cnr(te, delta_r2star=-0.92), label=name)
axes.axvline(paper["best TE, ms"], color="k", linestyle=":", label="paper's best TE")
axes.set(xlabel="TE, ms", ylabel="CNR", ylim=(0, 2.5))
axes.legend(loc="lower right", ncols=2, fontsize="small")
figure.savefig("wu_li.png")
