"""The command that lists and prints protocols."""

import click

from rtcoh_ui.cli.options import json_option


@click.command()
@click.argument("name", required=False)
@json_option
def protocols(name: str | None, as_json: bool) -> None:
    """List the built-in protocols, or print one.

    Start your own with `rtcoh protocols default > mine.toml`. Given a file, check it and print every setting.
    """
    from rtcoh.protocol.files import builtin_names, builtin_text, load_protocol, protocol_text
    from rtcoh_ui.cli import console

    if name is None:
        rows = [{"name": builtin, "description": load_protocol(builtin).description} for builtin in builtin_names()]
        if as_json:
            console.print_json({"protocols": rows})
        else:
            console.print_table(["Protocol", "Purpose"], [list(row.values()) for row in rows])
    elif as_json:
        console.print_json(load_protocol(name).to_dict())
    else:
        click.echo(builtin_text(name) if name in builtin_names() else protocol_text(load_protocol(name)), nl=False)
