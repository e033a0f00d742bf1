/** Tells this app from another that uses the same database. */
import { existsSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Owner } from '../../state/position.js';
import type { TargetContext } from '../../targets/target.js';

/** The platform sets it, so it is none of the app's own settings. */
const SITE_NAME = 'WEBSITE_SITE_NAME';

/** Azure gives every app its name. Elsewhere, only its folder tells an app. */
export function appName({ runtime }: TargetContext): string | undefined {
  return runtime.setting(SITE_NAME)?.toLowerCase();
}

/** `unknown` is for another folder: that of another app, or this app's before it moved. */
export function appOf(context: TargetContext, owner: Owner | undefined): 'same' | 'other' | 'unknown' {
  if (!owner) return 'same';
  const name = appName(context);
  if (name && owner.app) return name === owner.app ? 'same' : 'other';
  const [theirs, ours] = [dirname(owner.file), dirname(context.pipeline.file)];
  return theirs === ours || (existsSync(theirs) && realpathSync(theirs) === realpathSync(ours)) ? 'same' : 'unknown';
}
