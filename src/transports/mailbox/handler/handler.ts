import { messageOf, SiterunError } from '../../../protocol/errors.ts';
import { fileOf, foldersOf, isLeftover, namesOf, PULSE_MS, type Folders } from '../layout.ts';
import { assertFoldersClosed } from '../make-folders.ts';
import { claim, handlerLost } from '../response.ts';
import { recordsFolder, type Setup } from '../setup.ts';
import { Waker } from '../waker.ts';
import { Exchange, type HandlerState } from './exchange.ts';
import { prepareToServe } from './prepare.ts';
import { Presence } from './presence.ts';
import { needsRecovery, recoverAsHandler } from './recovery.ts';
import { lookAtRequest } from './request.ts';
import { rotateLog } from './rotate-log.ts';
import { answerForDead, removeIfDone } from './tidy.ts';

// One job runs at a time. The others are there to be refused, or to queue for the site's lock.
const MAX_PROCESSES = 8;
const MAX_CLAIMS = 256;
const RECEIPT_PATIENCE_MS = 1000;

/** Claims a mailbox's requests, has a process answer each, and clears away what is finished. */
export class Handler {
  readonly #state: HandlerState;
  readonly #folders: Folders;
  readonly #presence: Presence;
  readonly #waker: Waker;
  readonly #exchanges = new Map<string, Exchange>();
  /** Requests that came while no handler ran. They are no rivals, so they take turns. */
  #backlog?: Set<string>;
  #othersResponses = 0;
  #finishedAt = -Infinity;
  #stopping = false;
  #isRecovering = false;

  constructor(setup: Setup, say: (line: string) => void) {
    const mailbox = prepareToServe(setup);
    this.#folders = foldersOf(mailbox);
    this.#presence = new Presence(`${recordsFolder(setup)}/handlers`);
    this.#waker = new Waker(this.#folders.requests);
    const onFinished = (name: string): void => {
      this.#exchanges.delete(name);
      this.#finishedAt = performance.now();
      this.#waker.wake();
    };
    this.#state = { setup, mailbox, presence: this.#presence.descriptor, say, onFinished };
  }

  /** Runs until it is stopped or, with `once`, until there is nothing left to do. */
  async serve(once: boolean): Promise<void> {
    const { setup, mailbox, say } = this.#state;
    const pulse = setInterval(() => this.#exchanges.forEach((one) => one.showLife()), PULSE_MS);
    let choresAt = -Infinity;
    let trouble: SiterunError | undefined;
    if (!once) say(`${setup.site}: serving ${mailbox}`);
    if (needsRecovery(setup)) void this.#recover();
    for (;;) {
      const before = trouble?.message;
      trouble = undefined;
      // A mount that is away for a while, or a full disk, must not end the service.
      const attempt = (action: () => void): void => {
        try {
          action();
        } catch (error) {
          trouble ??= asTrouble(error, mailbox);
        }
      };
      for (const exchange of this.#exchanges.values()) exchange.watchCaller();
      attempt(() => this.#takeRequests());
      this.#startWaiting();
      attempt(() => this.#removeDone());
      if (performance.now() - choresAt > 1000) {
        attempt(() => this.#doChores(choresAt === -Infinity));
        choresAt = performance.now();
      }
      const { message } = (trouble as SiterunError | undefined) ?? {};
      if (message && message !== before) say(message);
      const isIdle = this.#exchanges.size === 0 && !this.#isRecovering;
      if (isIdle && (this.#stopping || (once && !this.#awaitsReceipt()))) break;
      await this.#waker.next();
    }
    clearInterval(pulse);
    this.#waker.close();
    this.#presence.leave();
    if (once && trouble) throw trouble as SiterunError;
  }

  /** Takes no more requests, and cancels those in hand. `serve` returns once they are answered. */
  stop(): void {
    this.#stopping = true;
    const reason = handlerLost(this.#state.setup.site, 'was stopped');
    for (const exchange of this.#exchanges.values()) exchange.stop(reason);
    this.#waker.wake();
  }

  /** Requests are claimed meanwhile, and wait for it. */
  async #recover(): Promise<void> {
    this.#isRecovering = true;
    await recoverAsHandler(this.#state).catch((error: unknown) =>
      this.#state.say(messageOf(error)),
    );
    this.#isRecovering = false;
    this.#waker.wake();
  }

  #takeRequests(): void {
    if (this.#stopping) return;
    assertFoldersClosed(this.#state.mailbox);
    const names = namesOf(this.#folders, 'job');
    this.#backlog ??= new Set(names);
    const claimed = new Set(names.length > 0 ? namesOf(this.#folders, 'events') : []);
    for (const name of names) {
      if (claimed.has(name) || this.#exchanges.has(name)) continue;
      if (this.#exchanges.size >= MAX_CLAIMS) return;
      const request = lookAtRequest(this.#folders, name);
      if (!request || isLeftover(request)) continue;
      const response = claim(fileOf(this.#folders, name, 'events'), this.#presence.id);
      if (response !== undefined)
        this.#exchanges.set(name, new Exchange(name, response, this.#state));
    }
  }

  /** In the order of their claims, so that none overtakes. */
  #startWaiting(): void {
    let running = 0;
    let blocked = this.#isRecovering;
    for (const [name, exchange] of this.#exchanges) {
      if (!exchange.started) {
        blocked ||= running >= (this.#backlog?.has(name) ? 1 : MAX_PROCESSES);
        if (blocked) exchange.tellToWait();
        else exchange.start();
      }
      if (exchange.started) running++;
    }
  }

  #removeDone(): void {
    const others = namesOf(this.#folders, 'events').filter((name) => !this.#exchanges.has(name));
    this.#othersResponses = others.filter((name) => !removeIfDone(this.#folders, name)).length;
  }

  #doChores(first: boolean): void {
    const { setup, say } = this.#state;
    rotateLog(recordsFolder(setup), setup.site);
    if (!first && this.#othersResponses === 0) return;
    this.#presence.buryDead((handler) => {
      for (const name of answerForDead(handler, this.#folders, setup.site)) {
        say(`${name}: failed HANDLER_LOST`);
        this.#finishedAt = performance.now();
      }
    });
  }

  /** A receipt usually comes at once. One that does not is for the next handler to see. */
  #awaitsReceipt(): boolean {
    return this.#othersResponses > 0 && performance.now() - this.#finishedAt < RECEIPT_PATIENCE_MS;
  }
}

function asTrouble(error: unknown, mailbox: string): SiterunError {
  if (error instanceof SiterunError) return error;
  const cure = 'Check its mount and its free space, or run: sudo siterun apply';
  return new SiterunError(
    'MAILBOX_UNUSABLE',
    `Cannot serve ${mailbox} (${messageOf(error)}).`,
    cure,
  );
}
