import type { JobEvent, Result } from '../protocol/events.schema.ts';
import { parseJson } from '../protocol/validation.ts';
import type { ByteReader } from '../system/byte-reader.ts';

export interface HelperOutput {
  /** Undefined if the output ended without one. */
  result?: Result;
  /** Whether there was any event, which shows that the helper started. */
  wasHeard: boolean;
  /** The last of the lines that were no events. */
  remarks: string;
}

/** Passes a helper's events on, up to its result. */
export async function readHelperOutput(
  output: ByteReader,
  onEvent: (event: JobEvent) => Promise<void>,
  maxEventBytes = Infinity,
): Promise<HelperOutput> {
  let [wasHeard, remarks] = [false, ''];
  for (let line; (line = await output.line(maxEventBytes));) {
    const text = line.toString();
    const event = parseJson(text);
    if (isEvent(event)) {
      wasHeard = true;
      if (event.event === 'result') return { result: event, wasHeard, remarks };
      await onEvent(event);
    } else if (!text.startsWith('{')) {
      // sudo or PAM may have its say here, and a killed helper may leave half an event.
      remarks = `${remarks}${text}\n`.slice(-4000);
    }
  }
  return { wasHeard, remarks };
}

const isEvent = (value: unknown): value is JobEvent =>
  typeof (value as Partial<JobEvent> | null | undefined)?.event === 'string';
