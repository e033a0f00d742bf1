/**
 * Runs CommonJS bundles with the code that V8 compiled in an earlier run. Node's own compile cache keeps only what is
 * compiled on loading, and most functions are compiled when they are first called.
 */
// An import would also load the lazy parts of each module.
const fs = process.getBuiltinModule('node:fs');
const { createRequire } = process.getBuiltinModule('node:module');
const { basename, dirname, join } = process.getBuiltinModule('node:path');
const { Script } = process.getBuiltinModule('node:vm');

const loaded = new Map<string, unknown>();

function readCache(path: string): Buffer | undefined {
  try {
    return fs.readFileSync(path);
  } catch {
    return undefined;
  }
}

/** V8 trusts what it is given, so a file is in place only once it is whole. */
function writeCache(path: string, compile: () => Buffer): void {
  const draft = `${path}.${process.pid}`;
  try {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(draft, compile(), { flush: true });
    fs.renameSync(draft, path);
  } catch {
    // A read-only installation just starts more slowly.
  }
}

/** Returns the bundle's exports. The bundles that it requires from `./` are run the same way. */
export function runBundle(file: string, purpose: string): unknown {
  const { size, ctimeMs } = fs.statSync(file);
  const name = [basename(file), size, ctimeMs, process.version, process.arch, purpose].join('-');
  const cache = join(dirname(file), '.cache', name);
  const cachedData = readCache(cache);
  // The build leaves only ASCII in a bundle.
  const source = fs.readFileSync(file, 'latin1');
  const script = new Script(`(function (module, exports, require, __filename, __dirname) {${source}\n})`, {
    filename: file,
    cachedData,
  });
  if (!cachedData || script.cachedDataRejected)
    process.on('exit', (status) => status === 0 && writeCache(cache, () => script.createCachedData()));

  const require = createRequire(file);
  const load = (id: string): unknown => {
    if (!/^\.\/\w+\.cjs$/.test(id)) return require(id);
    if (!loaded.has(id)) loaded.set(id, runBundle(join(dirname(file), id), purpose));
    return loaded.get(id);
  };
  const module = { exports: {} };
  script.runInThisContext()(module, module.exports, load, file, dirname(file));
  return module.exports;
}
