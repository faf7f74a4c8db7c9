import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/vm/*.vm.ts'],
    globalSetup: ['test/vm/machine.ts'],
    // Generous, because they only catch a hang: no test measures speed.
    testTimeout: 300_000,
    hookTimeout: 600_000,
    // One virtual machine at a time.
    fileParallelism: false,
    // A file takes minutes, so each test is shown as it ends.
    reporters: ['verbose'],
  },
});
