"""Van de Moortele, Ugurbil & Lehéricy: BOLD-like noise flattens CNR, and leaves its peak in place."""

import matplotlib.pyplot as plt
import numpy as np

from bold_noise_app.models import NoiseModel

paper = {42: 47, 28: 31}  # The best TE for each T2*, in ms.
noise = 0.005  # They do not print theirs. Equal thermal and non-BOLD noise give their figures.
ours = {}

te = np.linspace(0, 0.12, 121)
figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
for t2star_ms, colour in zip(paper, ("C0", "C1"), strict=True):
    for sd_r2star, style in ((0, "-"), (0.5, "--")):
        model = NoiseModel(t2star_ms / 1000, noise, sd_r2star, noise)
        label = f"T2* {t2star_ms} ms" + ", with BOLD-like noise" * bool(sd_r2star)
        axes.plot(1000 * te, model.cnr(te) / model.cnr(te).max(), colour + style, label=label)
        ours[t2star_ms] = 1000 * model.best_te()[0]
axes.plot(paper.values(), [1, 1], "ko", label="paper's best TE")
axes.set(xlabel="TE, ms", ylabel="CNR over its peak")
axes.legend(fontsize="small")
figure.savefig("van_de_moortele.png")
