import { spawnSync } from 'node:child_process';
import { inProject, timed } from './measure.js';

const PYTHON = process.env.PYTHON ?? 'python3';
const ENVIRONMENT = { ...process.env, TZ: 'UTC', PYTHONDONTWRITEBYTECODE: '1' };

/** Runs a peer, or is undefined, with a word why, if its packages are missing. */
function peer(script, packages, requirements) {
  if (spawnSync(PYTHON, ['-c', `import ${packages}`]).status !== 0)
    return void console.error(`${script} is left out: install bench/${requirements} for PYTHON.`);
  return (...args) => timed([PYTHON, inProject(`bench/peers/${script}`), ...args], ENVIRONMENT);
}

export const script = peer('script.py', 'deltalake, duckdb', 'requirements.txt');
export const spark = peer('spark.py', 'pyspark, delta', 'requirements-spark.txt');

/** The other writers of Delta that are installed. */
export const WRITERS = [...(script ? ['deltalake'] : []), ...(spark ? ['Spark'] : [])];

export const tableWriter = (writer) => (folder, files) =>
  timed([PYTHON, inProject('bench/peers/write-table.py'), writer, folder, ...files], ENVIRONMENT);
