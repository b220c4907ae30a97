"""Outputs that appear whole or not at all, and never in the place of an input."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lduq_xr.conventions.errors import InputError

ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


@contextmanager
def drafts(outputs: Sequence[str | None], inputs: Sequence[Path]) -> Iterator[list[Path | None]]:
    """Yield a temporary path beside each output, and move them all into place if nothing fails.

    Making those paths first shows that the outputs can be written before any long work.
    """
    targets = [Path(output).expanduser().resolve() if output else None for output in outputs]
    named = [target for target in targets if target]
    if len(set(named)) < len(named):
        raise InputError(f"'{named[0]}' is given for two outputs. Give each its own name.")
    with ExitStack() as stack:
        paths = [target and _draft(target, inputs, stack) for target in targets]
        try:
            yield paths
            for path, target in zip(paths, targets, strict=True):
                if path and target:
                    if target.is_dir():  # a Zarr store goes out with the temporary folder
                        target.replace(path.with_name(f"old-{path.name}"))
                    path.replace(target)
        except OSError as error:
            raise InputError(f"The output could not be completed: {error}.") from error


def _draft(target: Path, inputs: Sequence[Path], stack: ExitStack) -> Path:
    """Return a path of the same name in a temporary folder beside `target`, from where a move is atomic."""
    try:
        if any(_would_replace(target, source) for source in inputs):
            raise InputError(f"The output '{target}' would replace an input. Give it another name.")
        is_store = target.suffix == ".zarr" and any((target / marker).exists() for marker in ZARR_MARKERS)
        if target.exists() and not (target.is_file() or is_store):
            raise InputError(f"The output '{target}' exists, and is not a plain file. Give another name.")
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=target.parent, prefix=".lduq-"))
    except OSError as error:
        raise InputError(
            f"The output '{target}' cannot be written: {error.strerror}. Choose another folder."
        ) from error
    return Path(folder, target.name)


def _would_replace(target: Path, source: Path) -> bool:
    inside_input_store = source in target.parents
    store_around_input = target.suffix == ".zarr" and target in source.parents
    return inside_input_store or store_around_input or (target.exists() and target.samefile(source))
