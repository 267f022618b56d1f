"""Work on whole recordings at full speed: analysis, calibration, review, a survey of their contents, and export."""
