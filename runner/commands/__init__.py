"""The commands. Each imports its work when it runs, so that `fullkit --help` stays quick."""
