#!/bin/sh
# Writes the Python stubs of proto/ under the given folder. Run from the root, tools on PATH.
set -eu
out=$1
python -m grpc_tools.protoc -Iproto --python_out="$out" --mypy_out="quiet:$out" \
    proto/fiveguard/v1/*.proto
python -m grpc_tools.protoc -Iproto --grpc_python_out="$out" --mypy_grpc_out="quiet:$out" \
    proto/fiveguard/v1/admission_service.proto
