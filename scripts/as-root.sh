#!/bin/sh
# Runs a command as root, which a throwaway host needs for its namespaces.
[ "$(id -u)" = 0 ] && exec "$@"
echo "The throwaway host needs root, so this runs through sudo: $*" >&2
exec sudo env PATH="$PATH:/usr/sbin:/sbin" SITERUN_DEBIAN_MIRROR="${SITERUN_DEBIAN_MIRROR-}" "$@"
