import { StringDecoder } from 'node:string_decoder';
import { plainText, unfinishedFrom } from '../protocol/plain-text.ts';

/** Turns one stream's bytes into plain text without secrets, however the bytes are cut up. */
export class OutputFilter {
  readonly #decoder = new StringDecoder('utf8');
  readonly #secrets: string[];
  #unclean = '';
  #unredacted = '';

  constructor(secrets: string[]) {
    // Cleaning comes first, because taking out a colour can join the halves of a secret.
    this.#secrets = secrets.map(plainText).filter(Boolean);
  }

  push(chunk: Buffer): string {
    const text = this.#unclean + this.#decoder.write(chunk);
    const cut = unfinishedFrom(text);
    this.#unclean = text.slice(cut);
    return this.#redact(plainText(text.slice(0, cut)), false);
  }

  end(last = ''): string {
    return this.#redact(plainText(this.#unclean + this.#decoder.end() + last), true);
  }

  /** Holds back an ending that the next chunk could complete into a secret. */
  #redact(addition: string, final: boolean): string {
    const text = this.#unredacted + addition;
    const next = this.#secrets.map((secret) => text.indexOf(secret));
    let safe = '';
    let from = 0;
    let hold = final ? text.length : this.#partialSecretAt(text, from);
    for (;;) {
      const first = Math.min(...next.filter((index) => index >= 0));
      if (first >= hold) break;
      safe += `${text.slice(from, first)}****`;
      from = first + (this.#secrets[next.indexOf(first)]?.length ?? 0);
      if (hold < from) hold = this.#partialSecretAt(text, from);
      this.#secrets.forEach((secret, index) => {
        const at = next[index] ?? -1;
        if (at >= 0 && at < from) next[index] = text.indexOf(secret, from);
      });
    }
    this.#unredacted = text.slice(hold);
    return safe + text.slice(from, hold);
  }

  #partialSecretAt(text: string, from: number): number {
    const starts = this.#secrets.map((secret) => {
      let at = Math.max(from, text.length - secret.length + 1);
      while (at < text.length && !secret.startsWith(text.slice(at))) at++;
      return at;
    });
    return Math.min(text.length, ...starts);
  }
}
