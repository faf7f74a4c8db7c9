// TERM, a timeout and a vanished caller at each stage of a deploy. No further job is run.
import { expect, test } from 'vitest';
import { DEPLOY, detailsOf } from '../integration/deploy/web.ts';
import { useServer } from '../support/use-server.ts';
import { IS_WHOLE } from './length.ts';
import { stagedSite } from './staged-site.ts';

/** The helper's watchdog, once that allows for the default limits.recovery. */
const IS_STOPPING = "pgrep -f '^timeout 1835 cat'";

export async function testEachStop(layout) {
  const server = await useServer();
  const { site, stages, afterMigrate, nextUpdate, expectWholly, trip } = await stagedSite(
    server,
    layout,
  );
  const cli = `$(pgrep -u jenkins -f 'cli.cjs run ${site.name} ')`;
  const STOPS = {
    TERM: { script: `kill -TERM ${cli}`, exit: 130, code: 'CANCELLED' },
    'a timeout': { script: 'touch /run/time-is-up', exit: 124, code: 'TIMED_OUT' },
    'a vanished caller': { script: `kill -KILL ${cli}`, code: 'CALLER_GONE' },
  };

  // The three meet in the worker, so a stage gets one in turn unless all are asked for.
  const kinds = Object.keys(STOPS);
  const turn = layout === 'releases' ? 0 : 1;
  const kindsAt = (index) => (IS_WHOLE ? kinds : [kinds[(index + turn) % kinds.length]]);

  test.each(stages.flatMap((stage, index) => kindsAt(index).map((how) => [how, stage])))(
    '%s at "%s" leaves the site open and whole',
    async (how, stage) => {
      const { script, exit, code } = STOPS[how];
      const ends = await nextUpdate();
      await trip(`wait:${stage}`);
      const running = site.run(DEPLOY, { timeout: '777s' }).catch(() => undefined);
      const waiting = `${site.work}/home/waiting`;
      await server.until(`test -e ${waiting}`, 120);
      await server.sh(script);
      await server.until(IS_STOPPING);
      await server.sh(`rm -f ${waiting} /run/time-is-up`);
      const result = await running;
      await server.until(`! pgrep -f '[h]elper.cjs run ${site.name}$'`, 120);

      const isFinished = afterMigrate.includes(stage);
      await expectWholly(isFinished ? ends.new : ends.old);
      expect((await site.audit()).at(-1)).toMatchObject({ event: 'finished', error: { code } });
      expect(result?.exit).toBe(exit);
      if (!result) return;
      expect(detailsOf(result).state).toMatch(isFinished ? /live/ : /undone|untouched/);
      expect(result.error.message).toContain(result.steps[0].summary);
      // Each undo keeps the data that it replaced, and at full length those backups add up.
      const warnings = result.warnings.filter((line) => !line.includes('backups are kept because'));
      expect(warnings).toEqual([]);
    },
  );
}
