"""What is stored about a job: its ledger, its manifests and the names of its outputs."""
