import { fileURLToPath } from 'node:url';

/** A path within our own package. This module and the bundles that hold it are all two folders deep in it. */
export function packagePath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}
