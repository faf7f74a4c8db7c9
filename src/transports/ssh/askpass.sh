#!/bin/sh
# ssh runs this for the passphrase of an identity. No other question gets an answer, so the
# passphrase cannot go to a server as a password.
case $1 in
  'Enter passphrase for '*) printf '%s\n' "$SITERUN_SSH_PASSPHRASE" ;;
  *) exit 1 ;;
esac
