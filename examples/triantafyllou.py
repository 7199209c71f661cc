"""Triantafyllou et al.: with many channels, tSNR lies below Krüger & Glover's curve."""

import matplotlib.pyplot as plt
import numpy as np

from bold_noise_app.models import fit_saturation, tsnr

# Their k for gradient echo. They print no λ, so 0.01 is taken.
paper = {
    "3 T, 1 channel": 0.11,
    "3 T, 12 channels": 0.22,
    "3 T, 32 channels": 0.74,
    "7 T, 32 channels": 1.70,
}
ours = {}

snr0, measured_at = np.linspace(0, 500, 101), np.array([20, 50, 100, 200, 400])
figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
axes.plot(snr0, tsnr(snr0, 0.01), "k:", label="Krüger & Glover")
for coil, k in paper.items():
    axes.plot(snr0, tsnr(snr0, 0.01, k), label=f"{coil}: k = {k}")
    fit = fit_saturation(measured_at, tsnr(measured_at, 0.01, k))
    ours[coil] = fit.models["triantafyllou"]["sigma_k_ratio"].value
axes.set(xlabel="SNR0", ylabel="tSNR")
axes.legend(fontsize="small")
figure.savefig("triantafyllou.png")
