"""The evidence: store, registry, seals, ledger and bundles. The only package that imports MLflow."""
