"""Singh & Ress: when a readout is as long as T2*, the trajectory moves the best TE."""

import matplotlib.pyplot as plt
import numpy as np

from bold_noise_app.models import Pattern, Readout, timing

# Their setting, for a point. They print no best TE, so their equation's closed form stands in.
t2star, duration, voxel_mm = 0.051, 0.035, (1.2, 1.2)
outwards = duration / np.expm1(duration / t2star)
paper = {"spiral-out": 1000 * outwards, "spiral-in": 1000 * (outwards + duration)}
ours = {}

te = np.linspace(0, 0.12, 121)
figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
for name in ("spiral-out", "spiral-in", "spiral-in-in", "spiral-in-out", "spiral-out-out", "epi"):
    model = timing(Readout(name, duration), Pattern(fwhm_mm=0), voxel_mm, t2star)
    axes.plot(1000 * te, 100 * model.contrast(te, t2star), label=name)
    ours[name] = 1000 * model.best_te(t2star)
axes.vlines(paper.values(), 0, 2, "k", ":", label="closed form")
axes.set(xlabel="TE, ms", ylabel="contrast, % of S0, for ΔR2* = −1/s")
axes.legend(ncols=2, fontsize="small")
figure.savefig("singh_ress.png")
