/** The name that a mistyped one was meant to be, or undefined if none is close. */
export function nearest(typed: string, names: string[]): string | undefined {
  const plain = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '').slice(0, 100);
  const [best] = names
    .map((name) => ({ name, distance: editDistance(plain(typed), plain(name)) }))
    .sort((a, b) => a.distance - b.distance);
  const allowed = typed.length > 8 ? 3 : typed.length > 3 ? 2 : 1;
  return best && best.distance <= allowed ? best.name : undefined;
}

/** Levenshtein's, one row of the table at a time. */
function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let index = 0; index < from.length; index++) {
    const row = [index + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = (above[column] ?? 0) + (from[index] === to[column] ? 0 : 1);
      row.push(Math.min(replace, (row[column] ?? 0) + 1, (above[column + 1] ?? 0) + 1));
    }
    above = row;
  }
  return above[to.length] ?? 0;
}
