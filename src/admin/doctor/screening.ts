// Most questions to a site's accounts have the answer "all is well", and a fork of Node costs more than
// the question. So a small shell puts them first, each as its user. Only a yes is taken from it: the
// check asks the rest again through runAs, and learns what is wrong.
import { runBounded } from '../../system/programs.ts';
import { runuserCommand } from '../run-as.ts';
import { batchesOf } from './batches.ts';
import { sideBySide } from './side-by-side.ts';

const BATCH = 25;
const SECONDS_EACH = 2;

// Its arguments are commands, each after the number of its words. It prints each one's status. A command
// gets an empty session keyring, as under runAs, and neither input nor output.
const ASK_EACH = `
new_keyring=(keyctl session -)
"\${new_keyring[@]}" true 2>/dev/null || new_keyring=()
while (($# > 0)); do
  timeout -s KILL ${SECONDS_EACH} "\${new_keyring[@]}" "\${@:2:$1}" </dev/null >/dev/null 2>&1
  echo $?
  shift $(($1 + 1))
done`;

/** A command that exits with 0 if all is well. The rest is as for `runAs`. */
export interface Question {
  user: string;
  command: string[];
  groups?: string[];
}

/** The items for which the question has the answer yes. */
export async function screen<Item>(
  items: Item[],
  questionOf: (item: Item) => Question,
): Promise<Set<Item>> {
  const commands = items
    .map(questionOf)
    .map((one) => runuserCommand(one.user, one.command, one.groups));
  const succeeded = await succeedingAmong(commands);
  return new Set(items.filter((_, index) => succeeded[index]));
}

/** Whether each command exits with 0 in time. Those that are equal run once. */
export async function succeedingAmong(commands: string[][]): Promise<boolean[]> {
  const keyOf = (command: string[]): string => JSON.stringify(command);
  const distinct = new Map(commands.map((command) => [keyOf(command), command]));
  const succeeded = new Set<string>();
  for await (const [batch, statuses] of sideBySide(
    batchesOf([...distinct.values()], BATCH),
    statusesOf,
  )) {
    for (const [index, command] of batch.entries()) {
      if (statuses[index] === '0') succeeded.add(keyOf(command));
    }
  }
  return commands.map((command) => succeeded.has(keyOf(command)));
}

async function statusesOf(commands: string[][]): Promise<string[]> {
  const words = commands.flatMap((command) => [String(command.length), ...command]);
  const { stdout } = await runBounded(['bash', '--norc', '-c', ASK_EACH, 'bash', ...words], {
    seconds: (commands.length + 1) * SECONDS_EACH,
  });
  return stdout.split('\n');
}
