"""What of a source's picture is shown, which way up, and in what colours."""
