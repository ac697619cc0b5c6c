"""The commands. Each imports its heavy work when it runs, so that `fullkit --help` stays quick."""
