import * as fs from 'node:fs';
import { join } from 'node:path';
import { loopback } from './loopback.js';

/** The calls of the File Share REST API that collecting makes, over a folder. The one named in `dropAt` is refused. */
export async function startFileShare(folder) {
  const state = { url: '', requests: [], dropAt: '' };
  const at = (url) => join(folder, decodeURIComponent(url.pathname.split('/share/')[1]));
  const properties = (path) => {
    const { size, mtime, mtimeMs } = fs.statSync(path);
    return { 'content-length': size, 'last-modified': mtime.toUTCString(), etag: `"0x${size}${mtimeMs}"` };
  };
  const entry = (path) => (name) => {
    if (fs.statSync(join(path, name)).isDirectory()) return `<Directory><Name>${name}</Name></Directory>`;
    const { 'content-length': size, 'last-modified': time, etag } = properties(join(path, name));
    return `<File><Name>${name}</Name><Properties><Content-Length>${size}</Content-Length><Last-Modified>${time}</Last-Modified><Etag>${etag}</Etag></Properties></File>`;
  };
  const calls = {
    READDIR: (path) => [
      200,
      `<EnumerationResults><Entries>${fs.readdirSync(path).map(entry(path)).join('')}</Entries><NextMarker/></EnumerationResults>`,
      { 'content-type': 'application/xml' },
    ],
    STAT: (path) => [200, '', properties(path)],
    READ: (path) => [200, fs.readFileSync(path), properties(path)],
    REMOVE: (path) => (fs.rmSync(path), [202]),
    MKDIR: (path) =>
      fs.existsSync(path) ? [409, '', { 'x-ms-error-code': 'ResourceAlreadyExists' }] : (fs.mkdirSync(path), [201]),
    RENAME: (path, headers) => (fs.renameSync(at(new URL(headers['x-ms-file-rename-source'])), path), [200]),
  };
  const origin = await loopback(({ method, headers }, url) => {
    const name =
      { list: 'READDIR', rename: 'RENAME' }[url.searchParams.get('comp')] ??
      { HEAD: 'STAT', GET: 'READ', DELETE: 'REMOVE', PUT: 'MKDIR' }[method];
    state.requests.push(name);
    if (name === state.dropAt || url.searchParams.get('sig') !== 'hush') return [403];
    return method === 'PUT' || fs.existsSync(at(url)) ? calls[name](at(url), headers) : [404];
  });
  return Object.assign(state, { url: `${origin}/account/share/in?sv=1&sig=hush` });
}
