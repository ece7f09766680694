"""The control protocol, which carries orders and reports between the coordinator and the nodes."""
