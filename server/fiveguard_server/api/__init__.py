"""The edge: the gRPC service, the HTTP endpoints and the process around them."""
