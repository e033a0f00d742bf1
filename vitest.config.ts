import { defineConfig } from 'vitest/config';

// These need more than Node and npm: public test data, Python, Java, a browser, or the registry.
const outsideSuites = ['conformance', 'interop', 'spark', 'browser', 'package', 'infra'];

const common = {
  testTimeout: 120_000,
  hookTimeout: 120_000,
  // A worker loads the source and its libraries once, not once for each file. So tests must leave no trace.
  isolate: false,
  restoreMocks: true,
  unstubEnvs: true,
};

const suite = { include: ['test/**/*.test.ts'], exclude: outsideSuites.map((name) => `test/${name}/**`) };

// Each of these is slow even as a sample, so only `npm run test:long` has it.
const longFiles = [
  'database/contract-counts',
  'database/contract-decisions',
  'database/many-writes',
  'delta/table-changes',
  'delta/without-feed',
  'functions/landing',
  'functions/scale-out',
  'pass/large-changes',
  'pass/repair',
  'sources/catalog',
  'sources/changing-files',
  'sources/collect',
  'sources/deliveries',
  'sources/large-journal',
  'sources/sql-source',
  'targets/gold',
  'targets/history',
  'transform/column-names',
].map((name) => `test/${name}.test.ts`);

// Far from UTC, so that a value which passes through local time shows.
process.env.TZ = 'Pacific/Chatham';

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        name: 'unit',
        ...suite,
        exclude: [...suite.exclude, ...longFiles],
        provide: { isLong: false },
        setupFiles: ['test/support/small-duckdb.ts'],
      },
      { name: 'long', ...suite, provide: { isLong: true } },
      ...outsideSuites.map((name) => ({
        name,
        include: [`test/${name}/**/*.test.ts`],
        ...(name === 'spark' && { testTimeout: 900_000 }),
      })),
    ].map((project) => ({ test: { ...common, ...project } })),
  },
});
