"""The `qcpdft` command: its options, the readers of users' files, and its output."""
