export function batchesOf<T>(items: T[], size: number): T[][] {
  const rest = [...items];
  const batches: T[][] = [];
  while (rest.length > 0) batches.push(rest.splice(0, size));
  return batches;
}
