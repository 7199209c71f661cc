"""Datasets with known noise. Nothing here shares an estimator with the analysis."""

from .scan import Scan
from .scanner import Scanner

__all__ = ["Scan", "Scanner"]
