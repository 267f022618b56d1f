"""The pages that are made from the code."""

import re

import click

from rtcoh.basics.json_values import as_json
from rtcoh.diagnostics.catalogue import CATALOGUE, TOPICS
from rtcoh.phrases import for_command_line
from rtcoh.protocol.descriptions import as_toml, describe, describe_field
from rtcoh.protocol.files import builtin_names
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table
from rtcoh.protocol.tables.frames import Frame
from rtcoh.protocol.tables.task import Step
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


def table(*rows):
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def with_code(text):
    """Sets examples in code type, so that Markdown leaves their brackets and stars alone."""
    return re.sub(r'\{ .*? \}(?!\])|\[\S.*\]|"[^"]*"|\w\*|\w+[<>][\d.]*\d', lambda match: f"`{match[0]}`", text)


def settings_of(model, label):
    rows = []
    for key, field in model.model_fields.items():
        setting = describe_field(field, label)
        default = "" if field.is_required() or field.default is None else f"`{as_toml(as_json(field.default))}`"
        choices = ", ".join(f'`"{word}"`' for word in setting.choices)
        meaning = with_code(setting.help) + (f" Choices: {choices}." if len(setting.choices) > 1 else "")
        rows.append((f"`{key}`", default, setting.label, meaning))
    return table(("Key", "Default", "Label", "Meaning"), *rows)


def protocol_keys():
    yield "# Protocol keys\n\nEvery key of a [protocol](protocols.md). `rtcoh protocols default` prints them as a file."
    for name, field in Protocol.model_fields.items():
        about = describe(name)
        if isinstance(field.default, Table | dict):
            yield f"## [{name}]\n\n{with_code(about.help)}"
        if isinstance(field.default, Table):
            yield settings_of(type(field.default), about.label)
        if name == "task":
            yield f"Each of the `steps` has these keys:\n\n{settings_of(Step, '')}"
    yield settings_of(Frame, "")


def warnings():
    yield (
        "# Warnings\n\n"
        "A result has at most one warning of each code. In JSON it has `code`, `severity`, `channels`, `message` and "
        "`remedy`, and the message ends with the remedy. A remedy names a flag in the terminal and in JSON, an "
        "argument in Python, and a control in the window."
    )
    yield (
        "A *note* says what was done. A *warning* says that the data or the result may be off. An *error* must not "
        "wait, and the window shows it in a red bar."
    )
    yield "A code with a ★ can pass for coherence, and so make an [outcome](outcomes.md) `suspect`."
    for topic in TOPICS:
        rows = [
            (
                f"`{code}`{' ★' if entry.explains_coherence else ''}",
                entry.severity,
                entry.meaning,
                re.sub(r"--[a-z-]+( HZ| \S+=\w+)?", r"`\g<0>`", entry.advice.worded(for_command_line)),
            )
            for code, entry in CATALOGUE.items()
            if getattr(topic, code.upper(), None) is entry
        ]
        yield f"## {topic.__doc__.splitlines()[0].rstrip('.')}"
        yield table(("Code", "Severity", "Meaning", "Usual remedy"), *rows)


def sources():
    papers = [paper for name in builtin_names() if (paper := paper_of(name))]
    yield "# Sources\n\n## The five papers\n\nEach has a [built-in protocol](protocols.md#built-in-protocols)."
    yield "\n".join(f"- {REFERENCES[paper]}" for paper in papers)
    yield "## The methods\n\nA report cites those that its run used."
    yield "\n".join(f"- {text}" for key, text in REFERENCES.items() if key not in papers)


def files():
    for page in (options, protocol_keys, sources, warnings):
        yield f"reference/{page.__name__.replace('_', '-')}.md", ("\n\n".join([MADE, *page()]) + "\n").encode()
