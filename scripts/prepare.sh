#!/bin/sh
# Fetches the npm packages if they are missing or out of date, then builds dist/.
set -eu
cd "$(dirname "$0")/.."

# For "npm install --global GIT-URL", npm prepares its temporary clone with a global install of its
# own. That puts a link to the clone where the package is about to be unpacked, so the link goes.
link=${npm_config_global_prefix-}/lib/node_modules/siterun
if [ -n "${_PACOTE_NO_PREPARE_-}" ] && [ -L "$link" ] && [ "$(readlink -f "$link")" = "$(pwd -P)" ]; then
  rm "$link"
  mkdir -p "$link"
fi

stamp=node_modules/.siterun-lock-digest
digest=$(sha256sum package-lock.json)
if [ "$(cat "$stamp" 2>/dev/null)" != "$digest" ]; then
  echo "Installing in ./node_modules: the npm packages of package-lock.json." >&2
  # The last three flags undo what that global install leaves in the environment.
  npm ci --ignore-scripts --include=dev --include=optional --loglevel=error \
    --global=false --force=false --prefix=. >&2
  echo "$digest" >"$stamp"
fi
node --import tsx scripts/build.ts
