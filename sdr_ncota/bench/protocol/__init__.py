"""The control protocol carries orders and reports between the coordinator and the nodes."""
