import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, cpSync, fsyncSync, mkdirSync, openSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Times a whole process. Its last line of output may be JSON with more figures. */
export async function timed([command, ...args], env = {}) {
  const started = performance.now();
  const child = spawn(command, args, { env: { PATH: process.env.PATH, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const [out, err, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  const ms = performance.now() - started;
  assert.equal(status, 0, `${[command, ...args].join(' ')}\n${out}${err.slice(-4000)}`);
  const [, peakMb, cpuMs] = (/^usage (\S+) (\S+)$/m.exec(err) ?? []).map(Number);
  return { ms, peakMb, cpuMs, ...JSON.parse(/^\{.*\}$/m.exec(out)?.[0] ?? '{}') };
}

/** What a Functions instance of 2 GB gives a pass. */
export const SMALL_INSTANCE = { MEMORY_LIMIT_MB: '640', THREADS: '2' };

/** As `timed`, with the most that the process has in its temporary folder at once. */
export async function timedWithDisk(commandLine, env, tempFolder) {
  mkdirSync(tempFolder, { recursive: true });
  let diskMb = 0;
  const watch = setInterval(() => (diskMb = Math.max(diskMb, bytesUnder(tempFolder) / 1e6)), 100);
  const sample = await timed(commandLine, { ...env, TMPDIR: tempFolder }).finally(() => clearInterval(watch));
  return { ...sample, diskMb };
}

/** A file with holes counts for what it holds. */
function bytesOf(path) {
  const { size = 0, blocks = 0 } = statSync(path, { throwIfNoEntry: false }) ?? {};
  return Math.min(size, 512 * blocks);
}

export function bytesUnder(folder) {
  try {
    return readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + bytesOf(`${folder}/${name}`), 0);
  } catch (error) {
    // A folder went while it was being listed.
    if (error.code === 'ENOENT') return 0;
    throw error;
  }
}

export const node = (script, ...args) => [
  process.execPath,
  '--require',
  inProject('bench/support/usage.cjs'),
  inProject(script),
  ...args,
];

export const command = (...args) => node('dist/cli/main.js', ...args, '--json');

/** Makes `to` a copy of a folder. Delta takes commit times from files, so they keep theirs. */
export function restore(from, to) {
  rmSync(to, { recursive: true, force: true });
  if (!from) return;
  cpSync(from, to, { recursive: true, preserveTimestamps: true });
  // Otherwise the first flush of the process that is timed would write the whole copy.
  for (const entry of readdirSync(to, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())) {
    const file = openSync(join(entry.parentPath, entry.name), 'r+');
    fsyncSync(file);
    closeSync(file);
  }
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Collects samples, and prints them and their ratios as Markdown. */
export class Results {
  samples = new Map();
  goals = [];

  add(name, sample) {
    this.samples.set(name, [...(this.samples.get(name) ?? []), sample]);
    const figures = Object.entries({ ms: sample.ms, 'MB of memory': sample.peakMb, 'MB of disk': sample.diskMb });
    const given = figures.filter(([, value]) => Number.isFinite(value));
    console.error(`  ${name}: ${given.map(([unit, value]) => `${Math.round(value)} ${unit}`).join(', ')}`);
  }

  /** NaN for a contender that did not run. */
  median(name, figure = 'ms') {
    return median(this.samples.get(name)?.map((sample) => sample[figure]) ?? [NaN]);
  }

  ratio(name, other, figure) {
    return this.median(name, figure) / this.median(other, figure);
  }

  /** `limit` is `{ atMost }`, `{ atLeast }`, or nothing for a figure that has no goal. */
  goal(name, value, limit = {}) {
    const { atMost = Infinity, atLeast = -Infinity } = limit;
    const wanted = 'atMost' in limit ? `at most ${atMost}` : 'atLeast' in limit ? `at least ${atLeast}` : '';
    const outcome = Number.isNaN(value)
      ? 'not run'
      : wanted && (atLeast <= value && value <= atMost ? 'met' : '**missed**');
    this.goals.push([name, Number.isNaN(value) ? '' : Number(value.toPrecision(3)), wanted, outcome]);
  }

  /** `smaller` is the same work on a tenth of the rows. */
  goalsOfSmallInstance(name, smaller) {
    this.goal(`${name}: memory (MB)`, this.median(name, 'peakMb'), { atMost: 1000 });
    this.goal(`${name}: temporary disk (MB)`, this.median(name, 'diskMb'), { atMost: 500 });
    if (smaller) this.goal(`${name}: time / a tenth of the rows`, this.ratio(name, smaller), { atMost: 12 });
  }

  print() {
    const whole = (value) => (Number.isFinite(value) ? Math.round(value).toLocaleString('en-US') : '');
    const table = (...rows) =>
      [rows[0], rows[0].map(() => '---'), ...rows.slice(1)].map((row) => `| ${row.join(' | ')} |`).join('\n');
    const times = [...this.samples].map(([name, samples]) => {
      const spread = [Math.min, Math.max].map((pick) => whole(pick(...samples.map((sample) => sample.ms))));
      return [
        name,
        whole(this.median(name)),
        spread.join('–'),
        whole(this.median(name, 'durationMs')),
        whole(this.median(name, 'peakMb')),
        whole(this.median(name, 'diskMb')),
      ];
    });
    console.log(
      `${table(['Work', 'Median (ms)', 'Spread', 'Pass alone', 'Memory (MB)', 'Temporary disk (MB)'], ...times)}\n\n${table(['Figure', 'Measured', 'Goal', ''], ...this.goals)}`,
    );
  }
}
