import { createRequire } from 'node:module';
import type { Libraries } from './host.js';

/** The name under which the host's storage extension sends a reference to a blob. */
const BLOB_SOURCE = 'AzureStorageBlobs';

interface ExtensionsBase {
  ResourceFactoryResolver: {
    getInstance(): {
      hasResourceFactory(source: string): boolean;
      registerResourceFactory(source: string, factory: () => unknown): void;
    };
  };
}

/**
 * With `sdkBinding`, the host sends a blob trigger a reference in place of the blob's bytes. The library fails such an
 * invocation unless a factory turns the reference into a value. Our triggers use only the metadata, so any value will do.
 *
 * Returns false if `app` comes from another copy of the library, whose factories are out of reach.
 */
export function acceptBlobReferences(app: Libraries['app']): boolean {
  const requireAsLibrary = createRequire(createRequire(import.meta.url).resolve('@azure/functions'));
  if ((requireAsLibrary('@azure/functions') as Libraries).app.storageBlob !== app.storageBlob) return false;
  // Only once the whole app has loaded, since functions of the user's own may bring a factory that makes real clients.
  app.hook.appStart(() => {
    const { ResourceFactoryResolver } = requireAsLibrary('@azure/functions-extensions-base') as ExtensionsBase;
    const factories = ResourceFactoryResolver.getInstance();
    if (!factories.hasResourceFactory(BLOB_SOURCE)) factories.registerResourceFactory(BLOB_SOURCE, () => ({}));
  });
  return true;
}
