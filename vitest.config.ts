import { defineConfig } from 'vitest/config';

// These need more than Node and npm: public test data, Python, a browser, or the registry.
const outsideSuites = ['conformance', 'interop', 'browser', 'package', 'infra'];
const timeouts = { testTimeout: 120_000, hookTimeout: 120_000 };

// Far from UTC, so that a value which passes through local time shows.
process.env.TZ = 'Pacific/Chatham';

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: outsideSuites.map((name) => `test/${name}/**`),
          ...timeouts,
        },
      },
      ...outsideSuites.map((name) => ({ test: { name, include: [`test/${name}/**/*.test.ts`], ...timeouts } })),
    ],
  },
});
