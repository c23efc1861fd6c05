"""The fiveguard server, its solvers and its command line."""
