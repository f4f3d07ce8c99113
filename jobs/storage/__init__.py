"""Where bytes live: on disk or in S3."""
