"""One colour for each tissue and each kind of noise, in every figure."""

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442", "#8a949e",
)  # fmt: skip
TARGET = "#ff2d95"
"""The outline of a target, which no map of ours holds."""
INK = "#1c2530"
NOISE = {
    "thermal": BLUE, "physiological": ORANGE, "cardiac": RED, "respiratory": SKY,
    "motion": PURPLE, "artefact": INK, "task": GREEN, "drift": GREY,
}  # fmt: skip
BOLD_LIKE, NON_BOLD = "#8c5a00", "#c9a227"
"""The two parts of physiological noise, in shades of its colour."""
REGIONS = {"brain": "#6b7680", "GM": "#c2185b", "WM": "#5e4fc4", "CSF": "#00a5a8", "active": GREEN}
"""None of a tissue is that of a kind of noise."""
OTHERS = ("#a6761d", "#66a61e", "#1f4e79", "#e7298a", "#7f3b08", "#35978f")
"""For the user's own regions, and for protocols."""
NAMED = (
    RED, YELLOW, SKY, GREEN, "#e7298a", "#b39dff", ORANGE, "#00e5d0", "#3d6bff", "#9be564",
    "#ffb3c1", "#c8102e", "#a6761d", "#b000ff", "#ffffff", "#2e7d32", "#80591f", "#00798c", "#c0ca33", "#7986cb",
)  # fmt: skip
"""For the outlines of the named regions, which must show on a grey image."""
SEEN = {
    "seen": "#dde2e7", "in the slices": "#eef2f5", "lost to dropout": "#f08a4b",
    "outside the slices": "#4a5560",
}  # fmt: skip


def region_colours(names: list[str]) -> dict[str, str]:
    """Give it all of a run's regions, so that each keeps its colour."""
    own = [name for name in names if name not in REGIONS]
    return REGIONS | {name: OTHERS[i % len(OTHERS)] for i, name in enumerate(own)}
