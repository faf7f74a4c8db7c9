// A job reads its policy as JSON that was compiled from the YAML, so it loads no YAML parser and no
// application's code. The compiler is a program of its own, which runs only after a change.
import { createHash } from 'node:crypto';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { SiterunError, tolerate, upgradedMeanwhile, type ErrorCode } from '../protocol/errors.ts';
import { parseJson, quote } from '../protocol/validation.ts';
import { nodeArgumentsFor } from '../system/shipped.ts';
import { runSystemProgram } from '../system/system-programs.ts';
import type { HostSettings, Policy } from './policy.schema.ts';

const COMPILER_PATIENCE_MS = 60_000;

export interface SourceFile {
  name: string;
  bytes: Buffer;
}

export interface Sources {
  site: string;
  policy: SourceFile;
  settings: SourceFile;
}

export interface CompiledSite {
  policy: Policy;
  settings: HostSettings;
}

/** Where a compiled site is kept. `read` gives nothing that cannot be trusted. */
export interface Store {
  file: string;
  read: () => Buffer | undefined;
}

export interface StoredSite {
  version: 1;
  /** Ties the contents to this release and to these sources. */
  digest: string;
  compiled: CompiledSite;
}

/** The compiler's input. It gets the very bytes that were checked, in base64. */
export interface CompilerRequest {
  site: string;
  policy: { name: string; base64: string };
  settings: { name: string; base64: string };
}

export type CompilerAnswer = { build: string } & (
  { compiled: CompiledSite; error?: undefined } | { error: { code: ErrorCode; message: string } }
);

/** What is missing, damaged, out of date or another release's is compiled anew. */
export function loadOrCompile(sources: Sources, store: Store): CompiledSite {
  const stored = parseJson(store.read()?.toString() ?? '') as
    Partial<StoredSite> | null | undefined;
  if (stored?.compiled && stored.digest === digestOf(stored.compiled, sources))
    return stored.compiled;

  const compiled = runCompiler(sources);
  storeCompiled(compiled, sources, store);
  return compiled;
}

/** Failing to keep it only costs the next job a compile. */
export function storeCompiled(compiled: CompiledSite, sources: Sources, { file }: Store): void {
  // Such a refusal may rest on another site's policy, whose change the digest would not show.
  if (compiled.policy.refusals.reloads.length > 0) return;
  // Jobs for one site may get here side by side, before either has its lock.
  const draft = `${file}.${process.pid}`;
  try {
    writeFileSync(draft, storedText(compiled, sources), { mode: 0o600, flag: 'wx' });
    renameSync(draft, file);
  } catch {
    tolerate(() => rmSync(draft));
  }
}

export function storedText(compiled: CompiledSite, sources: Sources): string {
  const stored: StoredSite = { version: 1, digest: digestOf(compiled, sources), compiled };
  return `${JSON.stringify(stored, undefined, 2)}\n`;
}

function digestOf(compiled: CompiledSite, sources: Sources): string {
  const all = JSON.stringify([SITERUN_BUILD, requestFor(sources), compiled]);
  return createHash('sha256').update(all).digest('hex');
}

function requestFor({ site, policy, settings }: Sources): CompilerRequest {
  return {
    site,
    policy: { name: policy.name, base64: policy.bytes.toString('base64') },
    settings: { name: settings.name, base64: settings.bytes.toString('base64') },
  };
}

function runCompiler(sources: Sources): CompiledSite {
  const options = { input: JSON.stringify(requestFor(sources)), timeout: COMPILER_PATIENCE_MS };
  const { status, stdout, stderr, error } = runSystemProgram(
    process.execPath,
    nodeArgumentsFor('compiler.cjs'),
    options,
  );
  const answer = status === 0 ? (parseJson(stdout) as CompilerAnswer | undefined) : undefined;
  if (!answer) {
    const reason = quote(error?.message ?? stderr.trim().slice(0, 500));
    const cause = `${sources.policy.name} must be compiled, and the compiler did not finish (${reason}).`;
    throw new SiterunError('NOT_INSTALLED', cause, 'Run: sudo siterun doctor');
  }
  if (answer.build !== SITERUN_BUILD) throw upgradedMeanwhile();
  if (answer.error) throw new SiterunError(answer.error.code, answer.error.message);
  return answer.compiled;
}
