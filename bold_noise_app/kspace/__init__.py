"""Reconstruction of raw data in SNR units."""

from .snr_units import channel_covariance, reconstruct

__all__ = ["channel_covariance", "reconstruct"]
