/** Temporary folders carry the name of their process, so that those of a killed one can be told and removed. */
import { randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { lstat, readdir, rm, utimes } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { idOf } from '../digest.js';
import { HOUR_MS, DAY_MS } from '../time-units.js';

const NAME = /^contextualizer-([\da-f]{12})-(\d+)-[\da-f]{12}$/;

/** The process of another machine or container cannot be seen, so it shows that it lives by touching its folders. */
const TOUCH_EVERY_MS = HOUR_MS;
const ABANDONED_AFTER_MS = 7 * DAY_MS;

/** The same for processes that can see each other's ids. */
const PROCESS_SPACE = idOf(`${hostname()} ${linuxProcessSpace()}`).slice(0, 12);
const OWN_PREFIX = `contextualizer-${PROCESS_SPACE}-${process.pid}-`;

/** Where this process has put folders. */
const parents = new Set<string>();

function linuxProcessSpace(): string {
  try {
    return `${readlinkSync('/proc/self/ns/pid')} ${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')}`;
  } catch {
    return '';
  }
}

/** A fresh path for a folder that the caller makes and removes. */
export function temporaryFolderPath(): string {
  if (parents.size === 0) setInterval(() => void forEachFolder(touchIfOwn), TOUCH_EVERY_MS).unref();
  parents.add(tmpdir());
  return join(tmpdir(), OWN_PREFIX + randomUUID().slice(-12));
}

/** Removes this user's folders whose process has ended. It never fails. */
export function removeAbandonedFolders(): Promise<void> {
  return forEachFolder(async (path, name) => {
    const [, space, pid] = NAME.exec(name) ?? [];
    if (space === PROCESS_SPACE && isRunning(Number(pid))) return;
    const { uid, mtimeMs } = await lstat(path);
    const hasEnded = space === PROCESS_SPACE || Date.now() - mtimeMs > ABANDONED_AFTER_MS;
    if (hasEnded && uid === (process.getuid?.() ?? uid)) await rm(path, { recursive: true, force: true });
  });
}

async function touchIfOwn(path: string, name: string): Promise<void> {
  if (name.startsWith(OWN_PREFIX)) await utimes(path, new Date(), new Date());
}

async function forEachFolder(work: (path: string, name: string) => Promise<void>): Promise<void> {
  for (const parent of new Set([...parents, tmpdir()])) {
    const names = (await readdir(parent).catch(() => [])).filter((name) => NAME.test(name));
    await Promise.allSettled(names.map((name) => work(join(parent, name), name)));
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}
