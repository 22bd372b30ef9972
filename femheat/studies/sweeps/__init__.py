"""Many variants of one problem."""
