"""[bench]"""

from rtcoh.protocol.table import Count, Names, Table


class Bench(Table):
    """Where samples come from and where recordings go. None of it changes a result."""

    sources: Names = ()
    subject: str = ""
    visit: str = ""
    task: str = ""
    run: Count = 1
    folder: str = ""
    spare_folder: str = ""
