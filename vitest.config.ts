import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** They are short files that run long, and one that began last would leave a core idle. */
class TrialsFirst extends BaseSequencer {
  async sort(files) {
    const isTrial = ({ moduleId }) => moduleId.includes('/trials/');
    return (await super.sort(files)).sort((a, b) => isTrial(b) - isTrial(a));
  }
}

// Generous, because they only catch a hang: no test measures speed.
const patience = { testTimeout: 180_000, hookTimeout: 180_000 };

export default defineConfig({
  test: {
    // Much of a test is waiting, so three keep two cores busy.
    maxWorkers: 3,
    sequence: { sequencer: TrialsFirst },
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], ...patience } },
      {
        test: {
          name: 'host',
          include: ['test/{integration,trials}/**/*.test.ts'],
          globalSetup: ['test/support/global-setup.ts'],
          ...patience,
        },
      },
    ],
  },
});
