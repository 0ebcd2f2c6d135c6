"""Each module holds one command, a function of the parsed options and the progress display."""
