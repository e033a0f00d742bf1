/**
 * Runs CommonJS bundles with the code that V8 compiled in an earlier run. Node's own compile cache keeps only what is
 * compiled on loading, and most functions are compiled when they are first called.
 */
// An import would also load the lazy parts of each module.
const fs = process.getBuiltinModule('node:fs');
const { createRequire } = process.getBuiltinModule('node:module');
const { basename, dirname, join } = process.getBuiltinModule('node:path');
const { Script } = process.getBuiltinModule('node:vm');
const { crc32 } = process.getBuiltinModule('node:zlib');

const CHECKSUM_BYTES = 4;

/** V8 checks neither its data nor the source that it came from. */
function checksum(source: Buffer, code: Buffer): Buffer {
  const sum = Buffer.alloc(CHECKSUM_BYTES);
  sum.writeUInt32LE(crc32(code, crc32(source)));
  return sum;
}

function readCache(path: string, source: Buffer): Buffer | undefined {
  try {
    const stored = fs.readFileSync(path);
    const code = stored.subarray(CHECKSUM_BYTES);
    return checksum(source, code).equals(stored.subarray(0, CHECKSUM_BYTES)) ? code : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(path: string, source: Buffer, compile: () => Buffer): void {
  try {
    fs.mkdirSync(dirname(path), { recursive: true });
    const code = compile();
    fs.writeFileSync(path, Buffer.concat([checksum(source, code), code]));
  } catch {
    // A read-only installation just starts more slowly.
  }
}

/** Returns the bundle's exports. The bundles that it requires from `./` are run the same way. */
export function runBundle(file: string, purpose: string): unknown {
  const source = fs.readFileSync(file);
  const cache = join(dirname(file), '.cache', `${basename(file)}-${purpose}-${process.version}-${process.arch}`);
  const cachedData = readCache(cache, source);
  const script = new Script(`(function (module, exports, require, __filename, __dirname) {${source}\n})`, {
    filename: file,
    cachedData,
  });
  if (!cachedData || script.cachedDataRejected)
    process.on('exit', (status) => status === 0 && writeCache(cache, source, () => script.createCachedData()));

  const require = createRequire(file);
  const loaded = new Map<string, unknown>();
  const load = (name: string): unknown => {
    if (!name.startsWith('./')) return require(name);
    if (!loaded.has(name)) loaded.set(name, runBundle(join(dirname(file), name), purpose));
    return loaded.get(name);
  };
  const module = { exports: {} };
  script.runInThisContext()(module, module.exports, load, file, dirname(file));
  return module.exports;
}
