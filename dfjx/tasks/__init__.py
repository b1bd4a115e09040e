"""What can be done with an energy surface. A task is a function from a TaskContext to a TaskOutcome."""
