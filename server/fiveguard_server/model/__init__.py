"""The rules and the state. No I/O, protobuf or solver."""
