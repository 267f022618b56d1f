"""The channels in an export of OT Bioelettronica."""

import re

from rtcoh.streams import Channel
from rtcoh_drivers.spellings import tidy_unit

_OTB_ELECTRODE = re.compile(r"(.*?) - .*\((\d+)\)")


def otb_channels(descriptions: list[str]) -> list[Channel]:
    channels, counts = [], {"MU": 0, "Source": 0}
    for description in descriptions:
        text, _, unit = description.rstrip("]").rpartition("[")
        if "ecomposition of" in text:
            word = "Source" if "Source for" in text else "MU"
            counts[word] += 1
            channels.append(Channel(f"{word}{counts[word]}", "spikes" if word == "MU" else "other"))
        elif "MVC" in unit:
            channels.append(
                Channel("Force", "force", "% MVC", mvc=100.0) if "acquired" in text else Channel(text, "other", "% MVC")
            )
        elif found := _OTB_ELECTRODE.fullmatch(text.strip()):
            channels.append(Channel(f"{found[1]} {found[2]}", "emg", tidy_unit(unit)))
        else:
            channels.append(Channel(text or description, unit=tidy_unit(unit) if text else ""))
    return channels
