#!/bin/sh
# Written by siterun, and replaced by the next "siterun install".
unset NODE_OPTIONS NODE_EXTRA_CA_CERTS
exec /usr/local/libexec/siterun/node --disable-sigusr1 --max-semi-space-size=4 \
  /usr/local/libexec/siterun/cli.cjs "$@"
