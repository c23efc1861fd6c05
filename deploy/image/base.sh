#!/usr/bin/env bash
# Makes a Debian base image with Python from packages alone, for a machine with no image registry.
# Usage, as root: base.sh NAME. DEBIAN_SUITE and DEBIAN_MIRROR override debootstrap's source.
set -euo pipefail
name=$1

if buildah inspect --type image "$name" >/dev/null 2>&1; then
    exit
fi
container=$(buildah from scratch)
trap 'buildah rm "$container" >/dev/null' EXIT
root=$(buildah mount "$container")
debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates \
    "${DEBIAN_SUITE:-bookworm}" "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
rm -rf "${root:?}"/var/cache/apt/archives/*.deb "${root:?}"/var/lib/apt/lists/*
buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
buildah commit --quiet "$container" "$name"
