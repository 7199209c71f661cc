"""What all interfaces share: the product for the next stage, and what becomes of an error."""

import hashlib
import pickle
import traceback
from pathlib import Path
from typing import Any

from nipype.interfaces.base import (
    BaseInterfaceInputSpec,
    File,
    SimpleInterface,
    TraitedSpec,
    traits,
)
from threadpoolctl import threadpool_limits

from .. import __version__
from ..products.results import Failure, Published
from .companions import companion_states
from .heap import give_back_memory

FAILURE = "failure.pkl"
PRODUCT = "product.pkl"
WRITTEN = "written.pkl"


def load(path: Path | str) -> Any:
    """A product that a stage left in the work directory."""
    with open(path, "rb") as file:
        return pickle.load(file)


def _save(path: Path, product: Any) -> None:
    with path.open("wb") as file:
        pickle.dump(product, file, protocol=5)


def stamps(paths: list[Path]) -> list[tuple[str, int, int]]:
    """What changes when one of the files does."""
    states = [(path, path.stat() if path.exists() else None) for path in paths]
    return [(str(p), s.st_size if s else -1, s.st_mtime_ns if s else -1) for p, s in states]


def is_stale(node_dir: Path) -> bool:
    """Whether a stage must run again though its inputs stand: it failed, or its files are gone."""
    if (node_dir / FAILURE).exists():
        return True
    try:
        written = load(node_dir / WRITTEN)
    except FileNotFoundError:
        return False
    except (EOFError, pickle.UnpicklingError):
        return True
    return bool(written != stamps([Path(path) for path, _, _ in written]))


def user_file(desc: str, **options: Any) -> File:
    """An input that is an image or a table. Every other file is the product of a stage."""
    return File(exists=True, plain=True, desc=desc, **options)


def product_of(stage: str) -> File:
    return File(
        exists=True, desc=f"the product of {stage}; without it, what is needed is made here"
    )


class StageInputSpec(BaseInterfaceInputSpec):
    subject = traits.Str(
        desc="names the run in messages; with it, an error is handed on, not raised"
    )
    sources = traits.List(usedefault=True, desc="stamps of the users' files that the stage reads")
    version = traits.Str(__version__, usedefault=True, desc="a new release computes anew")
    num_threads = traits.Int(1, usedefault=True, nohash=True, desc="threads to use")

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        """Nipype hashes the files that it is given, and knows nothing of those beside them."""
        hashed, value = super().get_hashval(hash_method)
        if states := companion_states(self.trait_get()):
            hashed.append(("companions", states))
            value = hashlib.sha256(f"{value}{states}".encode()).hexdigest()[: len(value)]
        return hashed, value


class StageOutputSpec(TraitedSpec):
    product = File(
        exists=True,
        desc="what a later stage of bold-noise takes in place of in_file, or the failure that took its place",
    )


class Stage(SimpleInterface):
    """Loads the products that it is given, calls :meth:`work`, and saves the result.

    Nipype skips all that depends on a crashed node, the report included. So where a ``subject`` is
    named, an error becomes a :class:`Failure`, which later stages hand on.
    """

    output_spec = StageOutputSpec

    def work(self, folder: Path, **products: Any) -> Any:
        raise NotImplementedError

    def _product_files(self) -> dict[str, str]:
        return {
            name: value
            for name, value in self.inputs.get_traitsfree().items()
            if (trait := self.inputs.trait(name)).is_trait_type(File) and not trait.plain
        }

    def _produce(self, folder: Path) -> Path:
        files = self._product_files()
        if failed := [path for path in files.values() if Path(path).name == FAILURE]:
            product = load(failed[0])
        else:
            with threadpool_limits(1):
                product = self.work(folder, **{name: load(path) for name, path in files.items()})
        path = folder / (FAILURE if isinstance(product, Failure) else PRODUCT)
        _save(path, product)
        if isinstance(product, Published):
            _save(folder / WRITTEN, stamps(product.files))
        return path

    def _own_folder(self, cwd: Path) -> str:
        """In a node, the one folder that Nipype does not weed: sidecars must stay by their images.

        Outside a node, the folder is the user's own, and other interfaces write there too.
        """
        if (cwd / "_inputs.pklz").exists():
            return "_nipype"
        return f"{type(self).__name__.lower()}_{self.inputs.get_hashval('timestamp')[1][:8]}"

    def _run_interface(self, runtime: Any) -> Any:
        folder, subject = Path(runtime.cwd), self.inputs.subject
        if not subject:
            (folder := folder / self._own_folder(folder)).mkdir(exist_ok=True)
        before = set(folder.iterdir())
        try:
            path = self._produce(folder)
        except Exception as error:
            for partial in {*folder.glob("*.nii"), *folder.glob(PRODUCT)} - before:
                partial.unlink()
            if not subject:
                raise
            self._results.clear()
            path = folder / FAILURE
            _save(path, Failure.of(subject, error, traceback.format_exc()))
        self._results["product"] = str(path)
        give_back_memory()
        return runtime
