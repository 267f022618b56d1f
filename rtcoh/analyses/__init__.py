"""A folder for each analysis. `contract` says how one plugs into the engine."""
