"""Run the rtcoh command as ``python -m rtcoh_ui``."""

from rtcoh_ui.cli.main import main

if __name__ == "__main__":
    main()
