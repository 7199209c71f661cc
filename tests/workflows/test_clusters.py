"""What clusters and containers do to a program: many at once, killed, and given little."""

import json
import os
import shlex
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from harness import TINY, analyse, edit_json, fingerprint

from bold_noise_app.cli.main import available_cpus
from bold_noise_app.cli.parser import build_parser
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.workflows.participant import init_bold_noise_wf
from bold_noise_app.workflows.settings import Settings

pytestmark = pytest.mark.accuracy

COMMAND = [sys.executable, "-m", "bold_noise_app"]
CONTAINERS = Path(__file__).parents[2] / "containers"
LABELS = [str(n) for n in range(1, 9)]


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    root = tmp_path_factory.mktemp("cluster") / "bids"
    for label in LABELS:
        write_run(root, f"sub-{label}_task-rest", replace(TINY, seed=int(label)), ".nii")
    return root


@pytest.fixture(scope="module")
def in_turn(bids):
    return fingerprint(analyse(bids, bids.parent / "in-turn").root)


def start(bids, folder, *flags, **options):
    return subprocess.Popen(
        [*COMMAND, bids, folder / "out", "participant", "--nprocs", "1", *flags], **options
    )


def test_eight_at_once_write_the_same_files(bids, in_turn, tmp_path):
    shared = ["-w", tmp_path / "work", "--bids-database-dir", tmp_path / "index"]
    jobs = [
        start(bids, tmp_path, "--participant-label", n, *shared[: 4 if int(n) < 6 else 0])
        for n in LABELS
    ]
    assert [job.wait() for job in jobs] == [0] * 8
    assert fingerprint(tmp_path / "out") == in_turn


def test_a_killed_run_goes_on_where_it_was(bids, in_turn, tmp_path):
    def finished():
        nodes = [
            path.parent for path in tmp_path.rglob("_0x*.json") if "unfinished" not in path.name
        ]
        done = [
            node
            for node in nodes
            if list(node.glob("result_*")) and (node / "product.pkl").exists()
        ]
        return {node: (node / "product.pkl").stat().st_mtime_ns for node in done}

    flags, kept = ["--participant-label", "1", "-w", tmp_path / "work"], {}
    for stage, delay in [("split", 0.02), ("realign", 0.05), ("regress", 0.02), ("publish", 0.3)]:
        with start(bids, tmp_path, *flags, stderr=subprocess.PIPE, text=True) as job:
            next(line for line in job.stderr if line.endswith(f": {stage}\n"))
            time.sleep(delay)
            job.kill()
        assert kept.items() <= finished().items()
        kept = finished()
    assert len(kept) >= 8
    analyse(bids, tmp_path / "out", *flags)
    assert kept.items() <= finished().items()
    assert fingerprint(tmp_path / "out") == {
        k: v for k, v in in_turn.items() if k.startswith("sub-1") or "sub-" not in k
    }


def test_a_changed_input_or_a_lost_output_is_made_again(tmp_path):
    write_run(tmp_path / "bids", "sub-01_task-rest", TINY, ".nii")
    call = (tmp_path / "bids", tmp_path / "out", "-w", tmp_path / "work")
    analyse(*call).one("*stat-tsnr*.gz").unlink()
    assert analyse(*call).image("stat-tsnr").any()
    edit_json(next(tmp_path.glob("bids/*/*/*.json")), FlipAngle=45)
    assert analyse(*call).row().flip_angle == 45


def test_no_home_and_no_network(bids, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "def watch(event, arguments):\n"
        "    if event in ('socket.connect', 'socket.getaddrinfo', 'socket.gethostbyname'):\n"
        "        os._exit(9)\n"
        "sys.addaudithook(watch)\n"
    )
    home = tmp_path / "no" / "home"
    job = start(
        bids,
        tmp_path,
        "--participant-label",
        "2",
        env={"HOME": str(home), "PYTHONPATH": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        cwd="/",
    )
    assert "arning" not in job.communicate()[1]
    assert job.returncode == 0
    assert not home.parent.exists()
    assert sorted(path.name for path in (tmp_path / "out").glob(".*")) == [".bidsignore"]


def test_no_stage_claims_more_than_the_call_has(bids, tmp_path, monkeypatch):
    settings = Settings(bids, tmp_path, nprocs=4, threads=3, mem_gb=0.25)
    workflow = init_bold_noise_wf([find_runs(bids)[:1]], settings, tmp_path)
    nodes = [workflow.get_node(name) for name in workflow.list_node_names()]
    assert max(node.n_procs for node in nodes) == 3
    assert max(node.mem_gb for node in nodes) == 0.25
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 4, 5}, raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "8")
    assert available_cpus() == 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert available_cpus() == 2


def test_another_plugin_and_more_threads_give_the_same(bids, in_turn, tmp_path):
    (tmp_path / "plugin.yml").write_text("plugin: Linear\n")
    flags = ["--use-plugin", tmp_path / "plugin.yml", "--nprocs", 2, "--omp-nthreads", 2]
    out = analyse(bids, tmp_path / "out", "--participant-label", 3, *flags)
    assert fingerprint(out.root).items() <= in_turn.items()


def test_the_boutiques_descriptor_matches_the_parser():
    import boutiques
    from boutiques.localExec import LocalExecutor

    path = CONTAINERS / "boutiques.json"
    boutiques.validate(str(path))
    made = subprocess.check_output([sys.executable, CONTAINERS / "describe.py"])
    assert json.loads(made) == json.loads(path.read_text()), "run: make descriptor"
    call = {
        "bids_dir": "in",
        "output_dir": "out",
        "analysis_level": "group",
        "participant_label": ["1", "2"],
        "phantom": True,
        "mem_gb": 2.5,
    }
    (line,) = LocalExecutor(
        str(path),
        json.dumps(call),
        {
            "forcePathType": True,
            "destroyTempScripts": True,
            "changeUser": True,
            "skipDataCollect": True,
            "sandbox": False,
            "debug": False,
        },
    ).cmd_line
    args = build_parser().parse_args(shlex.split(line)[1:])
    assert (args.analysis_level, args.participant_label, args.phantom, args.mem_gb) == (
        "group",
        ["1", "2"],
        True,
        2.5,
    )
