"""Print the workflow of one run with a recording as a Mermaid graph, for ``architecture.md``."""

from pathlib import Path

import networkx

from bold_noise_app.dataset.runs import Echo, Run, Source
from bold_noise_app.workflows.participant import init_participant_wf
from bold_noise_app.workflows.settings import Settings


def mermaid():
    echo = Echo(None, Source(Path("bold.nii")))
    run = Run("sub-01_task-rest", "01", None, (echo,), recordings=(Source(Path("physio.tsv")),))
    graph = init_participant_wf([run], Settings(Path("bids"), Path("out")))._create_flat_graph()

    def stage(node):
        """A node that only gathers products is drawn as the stage that it feeds."""
        return node.name.removeprefix("gather_").split("_")[0]

    # Every stage reads the products before it; only the arrows that set the order are drawn.
    stages = networkx.DiGraph((stage(a), stage(b)) for a, b in graph.edges if stage(a) != stage(b))
    order = list(networkx.lexicographical_topological_sort(stages))
    edges = sorted(
        networkx.transitive_reduction(stages).edges, key=lambda e: [*map(order.index, e)]
    )
    return "\n".join(["flowchart LR", *(f"    {a} --> {b}" for a, b in edges)])


if __name__ == "__main__":
    print(mermaid())
