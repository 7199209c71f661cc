"""The planner's sliders. Python fills tables from ``planning``, and the page's script interpolates them."""

from .page import plan_page, planner

__all__ = ["plan_page", "planner"]
