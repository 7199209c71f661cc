"""Reconstruction of raw data in SNR units."""
