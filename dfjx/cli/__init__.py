"""The command line. Nothing numerical is imported until a command needs it."""
