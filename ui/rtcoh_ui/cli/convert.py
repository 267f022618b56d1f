"""The command that converts the pickles of an earlier release."""

import re
from pathlib import Path

import click

from rtcoh.errors import InputError


@click.command()
@click.argument("pickle", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
def convert(pickle: Path, out: Path) -> None:
    """Save a result that rtcoh 0.1.0 pickled as OUT.json, .mat or .csv.

    A list or dict of results gives a file for each, named OUT-KEY. Convert only pickles that you trust.
    """
    from rtcoh.results.pickles.conversion import documents_in_pickle
    from rtcoh.results.saving import DOCUMENT_SUFFIXES, check_output_path, save_document

    check_output_path(out, DOCUMENT_SUFFIXES)
    documents = documents_in_pickle(pickle)
    paths = [_path_for(key, out) for key in documents]
    if len({path.name.casefold() for path in paths}) < len(paths):
        raise InputError(f"Two results in {pickle} have keys that give the same file name, so none was written.")
    for path in paths:
        check_output_path(path, DOCUMENT_SUFFIXES)
    for path, document in zip(paths, documents.values(), strict=True):
        save_document(document, path)
        click.echo(f"Wrote {path}", err=True)


def _path_for(key: str, out: Path) -> Path:
    """Return `out` with "-KEY" added to its stem, for one of several results. An empty `key` gives `out` itself."""
    label = re.sub(r"[^\w-]+", "-", key).strip("-")
    return out.with_stem(f"{out.stem}-{label}") if label else out
