import { ShareClient } from '@azure/storage-file-share';
import { posix } from 'node:path';
import { UsageError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { isAzureStorage, parseBlobAddress } from '../../storage/blob-address.js';
import { foldersAbove, type RemoteFolder } from './remote-folder.js';

/** Signs in with the URL's SAS, or else the identity. */
export async function openFileShare(runtime: Runtime, url: string): Promise<RemoteFolder> {
  // A share's address has the form of a container's.
  const { accountUrl, container, path, query } = parseBlobAddress(url);
  if (!query && !isAzureStorage(accountUrl))
    throw new UsageError(`${accountUrl} is not Azure Storage, so it gets no token. Add a SAS to the URL.`);
  const shareUrl = `${accountUrl}/${container}`;
  const share = query
    ? new ShareClient(shareUrl + query)
    : new ShareClient(shareUrl, await runtime.credential(), { fileRequestIntent: 'backup' });

  const at = (name: string): string => posix.resolve('/', path, name).slice(1);
  const file = (name: string): ReturnType<typeof share.rootDirectoryClient.getFileClient> =>
    share.getDirectoryClient(foldersAbove(at(name)).at(-1) ?? '').getFileClient(posix.basename(name));
  const tag = (etag = ''): string => etag.replaceAll('"', '');
  return {
    async entries(folder) {
      const found: Awaited<ReturnType<RemoteFolder['entries']>> = { files: [], folders: [] };
      for await (const entry of share
        .getDirectoryClient(at(folder))
        .listFilesAndDirectories({ includeTimestamps: true, includeEtag: true })) {
        if (entry.kind === 'directory') found.folders.push(entry.name);
        else {
          const { contentLength: size, lastModified, etag } = entry.properties;
          found.files.push({
            name: entry.name,
            size,
            modifiedMs: lastModified?.getTime() ?? runtime.now(),
            tag: tag(etag),
          });
        }
      }
      return found;
    },
    tagOf: (name) =>
      file(name)
        .getProperties()
        .then(
          ({ etag }) => tag(etag),
          (error: { statusCode?: number }) => (error.statusCode === 404 ? undefined : Promise.reject(error)),
        ),
    download: async (name, localPath) => void (await file(name).downloadToFile(localPath)),
    remove: async (name) => void (await file(name).delete()),
    async move(name, to) {
      for (const folder of foldersAbove(at(to))) await share.getDirectoryClient(folder).createIfNotExists();
      await file(name).rename(at(to));
    },
    close: () => undefined,
  };
}
