"""The pages that are made from the code."""

import click

from rtcoh.protocol.files import builtin_names, builtin_text
from rtcoh.report.html.references import REFERENCES, paper_of
from rtcoh_ui.cli.main import cli

MADE = "<!-- Written by docs/make.py. Change the code, not this page. -->"


def options():
    takers = {}
    for name, command in cli.commands.items():
        for option in (each for each in command.params if isinstance(each, click.Option)):
            takers.setdefault(option.get_help_record(click.Context(command)), []).append(name)
    tables = {}
    for (flag, text), names in takers.items():
        cells = f"`{flag}`", text.partition("  [")[0] if not text.startswith("[") else ""
        tables.setdefault(", ".join(names), []).append("| {} | {} |".format(*(c.replace("|", "\\|") for c in cells)))
    yield "# Options\n\nEach stands once, under the [commands](commands.md) that take it."
    for names in sorted(tables, key=lambda each: -each.count(",")):
        yield "\n".join([f"## {names}\n", "| Option | Meaning |", "|---|---|", *tables[names]])


def protocol_keys():
    yield "# Protocol keys\n\nEvery key of a [protocol](protocols.md), with its default."
    yield f"```toml\n{builtin_text('default')}```"


def sources():
    papers = [paper for name in builtin_names() if (paper := paper_of(name))]
    yield "# Sources\n\n## The five papers\n\nEach has a [built-in protocol](protocols.md#built-in-protocols)."
    yield "\n".join(f"- {REFERENCES[paper]}" for paper in papers)
    yield "## The methods\n\nA report cites those that its run used."
    yield "\n".join(f"- {text}" for key, text in REFERENCES.items() if key not in papers)


def files():
    for page in (options, protocol_keys, sources):
        yield f"reference/{page.__name__.replace('_', '-')}.md", ("\n\n".join([MADE, *page()]) + "\n").encode()
