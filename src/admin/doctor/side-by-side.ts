import { availableParallelism } from 'node:os';

/** The host is serving its sites meanwhile. */
const MAX_AT_ONCE = 4;

/**
 * Asks about a few items at a time, and gives each with its answer in the items' order. Once the
 * reader stops, or a question fails, no more are begun.
 */
export async function* sideBySide<Item, Answer>(
  items: Item[],
  ask: (item: Item) => Promise<Answer>,
  atOnce = Math.min(availableParallelism() + 1, MAX_AT_ONCE),
): AsyncGenerator<[Item, Answer]> {
  const begun: Promise<[Item, Answer]>[] = [];
  try {
    for (const item of items) {
      const answered = ask(item).then((answer): [Item, Answer] => [item, answer]);
      // A failure is thrown when its turn comes. Unheard until then, it would end the process.
      answered.catch(() => undefined);
      begun.push(answered);
      if (begun.length === atOnce) yield* begun.splice(0, 1);
    }
    yield* begun;
  } finally {
    await Promise.allSettled(begun);
  }
}
