"""Raw traces with their controls, which the dashboard and the review window share."""
