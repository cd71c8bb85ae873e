"""From a declared physical budget to its result. It needs neither MLflow nor Prefect."""
