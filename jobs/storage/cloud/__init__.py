"""Sources and stores in S3."""
