"""Conversions between the protobuf contract and the model."""
