"""What a run takes on: whether it may start, which files it takes, and what each of them needs."""
