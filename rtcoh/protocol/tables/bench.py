"""The protocol's table [bench]: the sources, the subject and the folders."""

from rtcoh.protocol.table import Count, Names, Table, setting


class Bench(Table):
    """Where samples come from and where recordings go. None of it changes a result."""

    sources: Names = setting((), "Sources", "What `rtcoh monitor` opens when it is given no source.")
    subject: str = setting("", "Subject", "The subject's ID. It goes into each file's name.")
    visit: str = setting("", "Visit", "The number or name of this visit.")
    task: str = setting("", "Task name", "The task's name, for the file's name.")
    run: Count = setting(1, "Run", "The number of the next run.")
    folder: str = setting("", "Folder", "Where recordings go.")
    spare_folder: str = setting("", "Spare folder", "Where a recording goes on by itself if its disk fails.")
