"""Print the Boutiques descriptor of ``bold-noise``, made from its parser."""

import argparse
import json
from pathlib import Path

from bold_noise_app import __version__
from bold_noise_app.cli.parser import build_parser

WRITTEN = ("output_dir", "work_dir", "bids_database_dir")


def describe(action):
    kind = getattr(action.type, "kind", action.type)
    is_file = (kind is Path or action.dest == "derivatives") and action.dest not in WRITTEN
    entry = {
        "id": action.dest,
        "name": action.dest.replace("_", " "),
        "description": action.help,
        "type": "Flag"
        if action.nargs == 0
        else "Number"
        if kind in (int, float)
        else "File"
        if is_file
        else "String",
        "optional": bool(action.option_strings),
        "value-key": f"[{action.dest.upper()}]",
    }
    extras = {
        "command-line-flag": next((s for s in action.option_strings if s.startswith("--")), None),
        "list": action.nargs == "+",
        "integer": kind is int,
        "value-choices": action.choices,
    }
    return entry | {key: value for key, value in extras.items() if value}


def descriptor():
    parser = build_parser()
    actions = [a for a in parser._actions if a.default is not argparse.SUPPRESS]
    actions = list({action.dest: action for action in reversed(actions)}.values())[::-1]
    inputs = [describe(a) for a in sorted(actions, key=lambda a: bool(a.option_strings))]
    return {
        "name": "bold-noise",
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": parser.description,
        "command-line": " ".join(["bold-noise", *(entry["value-key"] for entry in inputs)]),
        "container-image": {"type": "docker", "image": "bold-noise", "entrypoint": True},
        "shell": "/bin/bash",  # Boutiques makes /bin/sh a login shell, which loses the PATH.
        "inputs": inputs,
        "output-files": [
            {
                "id": "derivatives_dir",
                "name": "derivatives and reports",
                "path-template": "[OUTPUT_DIR]",
            }
        ],
        "error-codes": [
            {"code": 1, "description": "Some runs failed; the others are finished and reported."},
            {"code": 2, "description": "A wrong call, or a dataset that cannot be used."},
        ],
    }


if __name__ == "__main__":
    print(json.dumps(descriptor(), indent=2))
