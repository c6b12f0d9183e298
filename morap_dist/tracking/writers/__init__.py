"""The two ways into a store: in bulk through its tables, and run by run through MLflow's API."""
