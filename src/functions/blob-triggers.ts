import type { StorageBlobTriggerOptions } from '@azure/functions';
import * as z from 'zod';
import { isInAzure } from '../runtime/settings.js';
import { hintsOfUrl } from './blob-hint.js';
import { acceptBlobReferences } from './blob-references.js';
import { NO_HINTS, timeOf, type Hints } from './hints.js';
import type { Context, Host } from './host.js';
import { registerAnnouncements } from './hub-triggers.js';

const text = z.string().optional().catch(undefined);
const size = z.coerce.number().optional().catch(undefined);

const metadataSchema = z.object({
  /** The container and the blob's name, decoded. */
  blobTrigger: text,
  /** Encoded. */
  uri: text,
  // The storage extension has renamed the size and the tag between its versions.
  properties: z.object({ lastModified: text, contentLength: size, length: size, eTag: text, etag: text }).catch({}),
});

interface Announcement {
  /** The container and the blob's name. */
  path: string;
  /** The last part of the path. */
  name: string;
  size: number | null;
  etag: string | null;
}

export function registerBlobTriggers(host: Host): void {
  const { app } = host.libraries;
  const [commits, landing] = [host.setting('COMMIT_CONTAINER'), host.setting('LANDING_CONTAINER')];
  const connection = host.setting('COMMIT_CONNECTION') ?? 'AzureWebJobsStorage';
  // Flex Consumption cannot poll, and Azurite raises no events.
  const source = (host.setting('BLOB_TRIGGER_SOURCE') ??
    (isInAzure(host.runtime.setting) ? 'EventGrid' : 'LogsAndContainerScan')) as StorageBlobTriggerOptions['source'];
  const hub = registerAnnouncements(host);
  if (!commits && !landing) return;

  const trigger = {
    ...host.bindings,
    connection,
    source,
    sdkBinding: acceptBlobReferences(app),
    handler: (_blob: unknown, context: Context) => host.react(context, hintsOf(context)),
  };
  // No slash follows {table}, which may be empty, so that a table at the container's root fires too.
  if (commits) app.storageBlob('commitBlob', { ...trigger, path: `${commits}/{table}_delta_log/{version}.json` });
  if (!landing) return;
  app.storageBlob('landingBlob', {
    ...trigger,
    path: `${landing}/{name}`,
    ...(hub && {
      extraOutputs: [hub],
      handler(_blob: unknown, context: Context) {
        const announcement = announcementOf(context);
        if (announcement) context.extraOutputs.set(hub, announcement);
        else context.error(unnamedBlob(context));
      },
    }),
  });
}

function unnamedBlob({ functionName }: Context): string {
  return `The host did not tell ${functionName} the blob's name, so the timer brings its data. Use extension bundle 4.`;
}

/** The account is left out where the name is known, since the trigger's connection may spell its host differently. */
function hintsOf(context: Context): Hints {
  const { blobTrigger, uri = '', properties } = metadataSchema.parse(context.triggerMetadata ?? {});
  const writtenMs = timeOf(properties.lastModified);
  const blobs = blobTrigger === undefined ? hintsOfUrl(uri, writtenMs) : [{ path: blobTrigger, writtenMs }];
  return { ...NO_HINTS, blobs, problems: blobs.length === 0 ? [unnamedBlob(context)] : [] };
}

function announcementOf(context: Context): Announcement | undefined {
  const { blobTrigger: path, properties } = metadataSchema.parse(context.triggerMetadata ?? {});
  if (path === undefined) return undefined;
  return {
    path,
    name: path.slice(path.lastIndexOf('/') + 1),
    size: properties.contentLength ?? properties.length ?? null,
    etag: properties.eTag ?? properties.etag ?? null,
  };
}
