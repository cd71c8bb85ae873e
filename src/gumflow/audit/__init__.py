"""The MLflow store and registry. The only package that imports MLflow."""
