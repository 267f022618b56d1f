"""The tutorials' figures, from the tutorials' own commands."""

import re
import shlex
from pathlib import Path
from unittest.mock import patch

from click.testing import CliRunner

from rtcoh.report.figures.plate import Plate
from rtcoh_ui.cli.main import cli

TUTORIALS = Path(__file__).resolve().parent.parent / "tutorials"
WANTED = {
    "my-file": {"run": "The run", "spectrum": "Coherence spectra"},
    "two-conditions": {"conditions": "C3 × FDI, by condition"},
    "gait": {"locked": "TA × EDL, event-related"},
    "motor-units": {"raster": "Discharges", "groups": "Groups of units"},
}


def files():
    Path("study").mkdir()
    for page, pictures in WANTED.items():
        with patch.object(Plate, "render", autospec=True, side_effect=Plate.render) as render:
            for line in re.findall(r"^    rtcoh (.*)", (TUTORIALS / f"{page}.md").read_text("utf-8"), re.MULTILINE):
                run = CliRunner().invoke(cli, shlex.split(line))
                assert run.exit_code == 0, run.output
                print(f"$ rtcoh {line}\n{run.stdout}")
        plates = {call.args[0].title: call.args[0] for call in render.call_args_list}
        for name, title in pictures.items():
            yield f"pictures/{name}.png", plates[title].render(["png"], dpi=125)["png"]
