/** What a user can really do with each path, by trying: "r" to read or list, "w" to write or create. */
export async function accessOf(server, user, root, paths) {
  const script = `for path in ${paths.join(' ')}; do p=${root}/$path; can=
    if [[ $path = */ ]]; then ls $p >/dev/null && can=r; touch $p.try && rm $p.try && can+=w
    else head -c1 $p >/dev/null && can=r; (: >>$p) && can+=w; fi
    echo "$path=$can"; done 2>/dev/null`;
  return Object.fromEntries(
    (await server.sh(script, { user })).split('\n').map((line) => line.split('=')),
  );
}
